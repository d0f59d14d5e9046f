#include "modem/provider/activator.hpp"

#include <algorithm>
#include <utility>

namespace urspd::provider {

namespace {

constexpr const char* busItself = "org.freedesktop.DBus";
constexpr BusMethod startService{busItself, "StartServiceByName", "su", "u", std::chrono::minutes(1)};

constexpr Clock::duration shortestPause = std::chrono::milliseconds(500);
constexpr Clock::duration longestPause = std::chrono::seconds(30);

}  // namespace

Activator::Activator(Loop& loop, SystemBus& bus, std::string name,
                     std::function<void(const std::string&)> failed)
    : name_(std::move(name)),
      failed_(std::move(failed)),
      pause_(shortestPause),
      retry_(loop),
      driver_(
          loop, bus, busItself, [this] { activate(); }, [] {}, {}) {}

void Activator::providerAppeared() {
    present_ = true;
    pause_ = shortestPause;
}

void Activator::providerVanished() {
    present_ = false;
    activateLater();
}

void Activator::activate() {
    if (present_ || driver_.owner().empty()) {
        return;
    }
    driver_.call("/org/freedesktop/DBus", startService, {name_, std::uint32_t{0}},
                 [this](const BusReply& reply) {
                     if (reply.failure && !present_) {
                         failed_(reply.failure->message);
                     }
                     activateLater();
                 });
}

void Activator::activateLater() {
    if (!present_) {
        retry_.after(std::exchange(pause_, std::min(2 * pause_, longestPause)), [this] { activate(); });
    }
}

}  // namespace urspd::provider
