#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/loop.hpp"
#include "dbus/bus_value.hpp"
#include "dbus/system_bus.hpp"

namespace urspd {

struct BusMethod {
    const char* interface = "";
    const char* member = "";
    /// Signatures.
    const char* takes = "";
    const char* returns = "";
    std::chrono::seconds timeout{25};
};

struct BusFailure {
    /// The D-Bus error name. Empty if the failure was found on this side.
    std::string name;
    std::string message;
};

struct BusReply {
    std::optional<BusFailure> failure;
    /// Without a failure, they have the method's signature.
    BusValue::List values;
};

/// Whoever owns a bus name now. Calls go to that connection alone, and only its signals are believed.
/// Every callback runs from the loop, in the order of the messages, and none after destruction, which
/// must not happen inside one.
class Peer {
public:
    struct Signal {
        const char* interface = "";
        const char* member = "";
        const char* signature = "";
        std::function<void(const std::string& path, const BusValue::List& arguments)> received;
    };
    using Done = std::function<void(const BusReply&)>;

    /// A change of owner is `vanished`, then the failure of the calls under way, then `appeared`.
    Peer(Loop& loop, SystemBus& bus, std::string name, Task appeared, Task vanished,
         std::vector<Signal> signals);
    ~Peer();

    /// The unique name, or empty.
    const std::string& owner() const;
    /// `done` is called once, whatever goes wrong.
    void call(const std::string& path, const BusMethod& method, const BusValue::List& arguments, Done done);

    // For generated proxies, which the peer keeps for as long as they are of use.
    using Proxy = std::shared_ptr<void>;
    using Send = std::function<Proxy(sdbus::IConnection&, const std::string& owner, Done replied)>;
    using Listen = std::function<Proxy(sdbus::IConnection&, const std::string& owner)>;

    /// `send` makes a proxy for this one call, and gives its reply to `replied`.
    void call(const Send& send, Done done);
    /// `listen` makes a proxy for the signals of each new owner.
    void listenThrough(Listen listen);
    /// For such a proxy's signal handlers: runs the task from the loop, unless the owner has gone by then.
    void whileOwned(Task task);

private:
    struct State;
    std::shared_ptr<State> state_;
};

}  // namespace urspd
