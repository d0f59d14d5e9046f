#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "base/loop.hpp"

namespace sdbus {
class IConnection;
}

namespace urspd {

/// The connection to the system bus, driven by the loop. It waits for a bus that is not there yet, and
/// follows one that restarts. It must outlive its users.
class SystemBus {
public:
    /// Nothing is called after it has been dropped.
    using Subscription = std::shared_ptr<void>;

    explicit SystemBus(Loop& loop);
    ~SystemBus();

    /// `connected` runs from the loop for each new connection, the present one included. `disconnected`
    /// follows when that ends, and must destroy every proxy, object, slot and message made on it.
    [[nodiscard]] Subscription subscribe(Task connected, Task disconnected);

    bool connected() const { return connection_ != nullptr; }
    /// Throws while there is none. Implies wake().
    sdbus::IConnection& connection();
    /// To be called with every call, signal or late reply that is sent from outside a bus callback:
    /// the loop has to learn that there is something to write, or a new timeout.
    void wake();

private:
    struct Subscriber;

    void connect();
    void disconnect();
    void welcomeSubscribers();
    void dispatch();
    void awaitEvents();

    Loop& loop_;
    std::unique_ptr<sdbus::IConnection> connection_;
    std::vector<std::weak_ptr<Subscriber>> subscribers_;
    std::optional<FdWatch> readable_;
    std::optional<FdWatch> writable_;
    Timer dispatchTimer_;
    Timer retryTimer_;
    Timer welcomeTimer_;
    bool absenceReported_ = false;
};

}  // namespace urspd
