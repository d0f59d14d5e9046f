#pragma once

#include <functional>
#include <string>
#include <vector>

#include "dbus/peer.hpp"
#include "selection/session.hpp"

namespace urspd::provider {

constexpr const char* objectPath = "/org/urspd/Provider1";

/// Calls to whoever owns a provider's name, through the proxy that is generated from
/// dbus/org.urspd.Provider1.xml. Callbacks keep the promises of Peer.
class Client {
public:
    /// What a signal's handler throws is logged as the provider's fault.
    struct Events {
        Task appeared;
        Task vanished;
        std::function<void(const BusValue&)> stateChanged;
        std::function<void(const BusValue&)> sessionChanged;
        std::function<void(SessionId)> sessionReleased;
    };

    Client(Loop& loop, SystemBus& bus, std::string name, Events events);

    bool present() const { return !peer_.owner().empty(); }

    void establish(const BusValue& request, Peer::Done done);
    void release(SessionId session, Peer::Done done);
    void listSessions(Peer::Done done);
    void getNetworkState(Peer::Done done);
    void reportEnforcement(SessionId session, std::uint8_t rule,
                           const std::vector<std::uint32_t>& capabilities, Peer::Done done);

private:
    class Proxy;

    void call(const std::function<void(Proxy&)>& calling, Peer::Done done);

    std::string name_;
    Events events_;
    Peer peer_;
};

}  // namespace urspd::provider
