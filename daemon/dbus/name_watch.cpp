#include "dbus/name_watch.hpp"

#include <optional>
#include <utility>

#include "dbus/bus_driver.hpp"

namespace urspd {

struct NameWatch::State : std::enable_shared_from_this<State> {
    State(Loop& loop, std::string name, Changed changed)
        : loop(loop), name(std::move(name)), changed(std::move(changed)) {}

    void start(sdbus::IConnection& connection) {
        driver.emplace(connection);
        match = driver->watchOwner(name, [this](const std::string& owner) { found(owner); });
        driver->askOwner(name, [this](const std::string& owner) { found(owner); });
    }

    void stop() {
        match.reset();
        driver.reset();
        found("");
    }

    // sdbus-c++ does not survive the destruction of a proxy from inside its callback.
    void found(const std::string& owner) {
        if (std::exchange(lastOwner, owner) != owner) {
            loop.post([weak = weak_from_this(), owner] {
                if (const auto self = weak.lock()) {
                    self->changed(owner);
                }
            });
        }
    }

    Loop& loop;
    std::string name;
    Changed changed;
    std::optional<std::string> lastOwner;
    sdbus::Slot match;
    std::optional<BusDriver> driver;
    SystemBus::Subscription subscription;
};

NameWatch::NameWatch(Loop& loop, SystemBus& bus, std::string name, Changed changed)
    : state_(std::make_shared<State>(loop, std::move(name), std::move(changed))) {
    state_->subscription =
        bus.subscribe([this, &bus] { state_->start(bus.connection()); }, [this] { state_->stop(); });
}

NameWatch::~NameWatch() = default;

}  // namespace urspd
