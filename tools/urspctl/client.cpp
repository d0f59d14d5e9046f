#include "client.hpp"

#include <poll.h>

#include "api/names.hpp"
#include "dbus/bus_driver.hpp"

namespace urspctl {
namespace {

namespace sd = urspd::sd;
namespace steering = urspd::steering;

sdbus::IConnection& systemBus() {
    try {
        static const auto connection = sdbus::createSystemBusConnection();
        return *connection;
    } catch (const sdbus::Error& error) {
        throw ursp::Error("cannot reach urspd, because there is no system bus: " + error.getMessage());
    }
}

/// Of the signals it keeps only the events, which tell all that the others do.
class DaemonProxy final : public sd::OwningProxy<Daemon> {
public:
    explicit DaemonProxy(const std::string& name)
        : OwningProxy(sd::makeProxy(systemBus(), name, steering::objectPath)) {}

    std::vector<std::string> takeEvents() { return std::exchange(events_, {}); }

private:
    void onEvent(const std::string& json) override { events_.push_back(json); }

    void onPolicyChanged() override {}
    void onSessionChanged(const urspd::BusDictionary&) override {}
    void onSessionReleased(const std::uint32_t&) override {}
    void onConnectionChanged(const std::uint32_t&, const urspd::BusDictionary&) override {}
    void onConnectionLost(const std::uint32_t&, const std::string&) override {}
    void onWlansChanged() override {}
    void onNodesChanged() override {}

    std::vector<std::string> events_;
};

void dispatchOrWait(sdbus::IConnection& bus) {
    if (!sd::dispatchOne(bus)) {
        const auto wanted = bus.getEventLoopPollData();
        pollfd descriptor{.fd = wanted.fd, .events = wanted.events};
        poll(&descriptor, 1, -1);
    }
}

}  // namespace

Daemon& runningDaemon() {
    static DaemonProxy proxy(steering::busName);
    return proxy;
}

void failInPlainWords(const sdbus::Error& error) {
    const std::string& name = error.getName();
    if (name.ends_with(".ServiceUnknown") || name.ends_with(".NameHasNoOwner")) {
        throw ursp::Error("urspd is not running: nobody owns org.urspd on the system bus");
    }
    if (name == "org.freedesktop.DBus.Error.AccessDenied") {
        throw AccessDenied("permission denied: this needs root or membership of the group urspd");
    }
    throw ursp::Error(error.getMessage());
}

std::optional<std::set<std::string>> namesOnBus() {
    try {
        const auto names = urspd::BusDriver(systemBus()).names();
        return std::set(names.begin(), names.end());
    } catch (const ursp::Error&) {
        return std::nullopt;
    }
}

void followEvents(const std::function<void(const Json&)>& show) {
    try {
        urspd::BusDriver driver(systemBus());
        bool daemonGone = false;
        const auto watch =
            driver.watchOwner(steering::busName, [&](const std::string&) { daemonGone = true; });
        // With the well-known name, anyone's signal that is addressed to us would arrive too.
        DaemonProxy proxy(driver.owner(steering::busName));
        proxy.subscribeToSignals();
        proxy.Subscribe();
        while (!daemonGone) {
            dispatchOrWait(systemBus());
            for (const auto& event : proxy.takeEvents()) {
                show(Json::parse(event));
            }
        }
    } catch (const sdbus::Error& error) {
        failInPlainWords(error);
    }
    throw ursp::Error("urspd has left the bus");
}

}  // namespace urspctl
