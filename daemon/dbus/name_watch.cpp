#include "dbus/name_watch.hpp"

#include <optional>
#include <utility>

#include <fmt/format.h>
#include <sdbus-c++/IConnection.h>
#include <sdbus-c++/IProxy.h>

namespace urspd {

namespace {

constexpr const char* busDriver = "org.freedesktop.DBus";

}  // namespace

struct NameWatch::State : std::enable_shared_from_this<State> {
    State(Loop& loop, std::string name, Changed changed)
        : loop(loop), name(std::move(name)), changed(std::move(changed)) {}

    void start(sdbus::IConnection& connection) {
        const auto rule =
            fmt::format("type='signal',sender='{0}',interface='{0}',member='NameOwnerChanged',arg0='{1}'",
                        busDriver, name);
        match = connection.addMatch(rule, [this](sdbus::Message& signal) {
            // A signal that is addressed to us arrives whatever the rule says of its sender.
            if (signal.getSender() == busDriver) {
                std::string ignored;
                std::string owner;
                signal >> ignored >> ignored >> owner;
                found(owner);
            }
        });
        driver = sdbus::createProxy(connection, busDriver, "/org/freedesktop/DBus");
        auto call = driver->createMethodCall(busDriver, "GetNameOwner");
        call << name;
        driver->callMethod(call, [this](sdbus::MethodReply& reply, const sdbus::Error* error) {
            std::string owner;
            if (error == nullptr) {
                reply >> owner;
            }
            found(owner);
        });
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
    std::unique_ptr<sdbus::IProxy> driver;
    SystemBus::Subscription subscription;
};

NameWatch::NameWatch(Loop& loop, SystemBus& bus, std::string name, Changed changed)
    : state_(std::make_shared<State>(loop, std::move(name), std::move(changed))) {
    state_->subscription =
        bus.subscribe([this, &bus] { state_->start(bus.connection()); }, [this] { state_->stop(); });
}

NameWatch::~NameWatch() = default;

}  // namespace urspd
