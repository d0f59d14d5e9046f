#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <variant>

#include "api/object.hpp"
#include "apps/applications.hpp"
#include "dbus/name_watch.hpp"
#include "report/description.hpp"

namespace urspd {

class Engine;

/// The connections that applications have asked for (TS 24.526 4.2.2.2). Each keeps its session from being
/// released as idle, for as long as its caller is on the bus.
class Connections {
public:
    Connections(SystemBus& bus, Loop& loop, Engine& engine, BusObject& object);

    /// The answer follows when the outcome is known.
    void request(const BusObject::Call& call);
    void release(const BusObject::Call& call);
    /// For after anything may have changed.
    void refresh();

private:
    using Handle = std::uint32_t;
    struct Waiting {
        BusObject::CallId call = 0;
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
    BusObject& object_;
    Handle lastHandle_ = 0;
    std::map<Handle, Connection> connections_;
    std::map<std::string, NameWatch> holders_;
    Timer keepAlive_;
};

}  // namespace urspd
