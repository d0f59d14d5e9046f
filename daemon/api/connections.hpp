#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <variant>

#include "api/claims.hpp"
#include "api/interface.hpp"
#include "apps/applications.hpp"
#include "dbus/name_watch.hpp"
#include "report/description.hpp"

namespace urspd {

class Engine;

/// The connections that applications have asked for (TS 24.526 4.2.2.2). Each keeps its session from being
/// released as idle, for as long as its caller is on the bus.
class Connections {
public:
    using Handle = std::uint32_t;
    using ConnectionReply = Reply<Handle, BusDictionary>;

    Connections(SystemBus& bus, Loop& loop, Engine& engine, SteeringPublication& publication);

    /// The answer follows when the outcome is known.
    void request(const IdentityCall& call, const ConnectionReply& reply);
    void release(const std::string& holder, Handle handle);
    /// For after anything may have changed.
    void refresh();

private:
    struct Waiting {
        ConnectionReply reply;
        Description request;
        Applications::Claim claim;
    };
    struct Held {
        Outcome outcome;
        Egress egress;
        Json told;
    };
    struct Connection {
        std::string holder;
        uid_t uid = 0;
        std::variant<Waiting, Held> state;
    };

    // These two return whether it lives on.
    bool pursue(Handle handle, Connection& connection);
    bool keep(Handle handle, Connection& connection);
    Json details(const Held& held);
    std::string whyNot(const Demand& demand) const;
    void forget(const std::string& holder);

    SystemBus& bus_;
    Loop& loop_;
    Engine& engine_;
    SteeringPublication& publication_;
    Handle lastHandle_ = 0;
    std::map<Handle, Connection> connections_;
    std::map<std::string, NameWatch> holders_;
    Timer keepAlive_;
};

}  // namespace urspd
