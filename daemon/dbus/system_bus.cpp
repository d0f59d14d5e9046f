#include "dbus/system_bus.hpp"

#include <poll.h>

#include <utility>

#include <ursp/error.hpp>

#include "base/log.hpp"
#include "dbus/sdbus.hpp"

namespace urspd {

namespace {

constexpr std::chrono::milliseconds reconnectInterval{500};
/// A flood of messages must leave the loop time for packets.
constexpr int messagesPerTurn = 32;

void notifySubscriber(const Task& task) {
    try {
        task();
    } catch (const std::exception& error) {
        log::error("system bus: {}", error.what());
    }
}

}  // namespace

struct SystemBus::Subscriber {
    Task connected;
    Task disconnected;
    bool welcomed = false;
};

SystemBus::SystemBus(Loop& loop) : loop_(loop), dispatchTimer_(loop), retryTimer_(loop), welcomeTimer_(loop) {
    connect();
}

SystemBus::~SystemBus() = default;

SystemBus::Subscription SystemBus::subscribe(Task connected, Task disconnected) {
    std::erase_if(subscribers_, [](const auto& subscriber) { return subscriber.expired(); });
    auto subscriber = std::make_shared<Subscriber>(Subscriber{std::move(connected), std::move(disconnected)});
    subscribers_.push_back(subscriber);
    welcomeTimer_.after({}, [this] { welcomeSubscribers(); });
    return subscriber;
}

sdbus::IConnection& SystemBus::connection() {
    if (!connection_) {
        throw ursp::Error("the system bus is not available");
    }
    wake();
    return *connection_;
}

void SystemBus::wake() {
    if (connection_) {
        dispatchTimer_.after({}, [this] { dispatch(); });
    }
}

void SystemBus::connect() {
    try {
        connection_ = sdbus::createSystemBusConnection();
    } catch (const sdbus::Error& error) {
        if (!std::exchange(absenceReported_, true)) {
            log::warning("waiting for the system bus: {}", error.getMessage());
        }
        retryTimer_.after(reconnectInterval, [this] { connect(); });
        return;
    }
    if (std::exchange(absenceReported_, false)) {
        log::info("connected to the system bus");
    }
    welcomeTimer_.after({}, [this] { welcomeSubscribers(); });
    wake();
}

void SystemBus::disconnect() {
    readable_.reset();
    writable_.reset();
    dispatchTimer_.cancel();
    // Subscribers see it as gone, yet it outlives what they made on it.
    const auto ended = std::move(connection_);
    for (const auto& weak : std::vector(subscribers_)) {
        if (const auto subscriber = weak.lock(); subscriber && std::exchange(subscriber->welcomed, false)) {
            notifySubscriber(subscriber->disconnected);
        }
    }
    retryTimer_.after(reconnectInterval, [this] { connect(); });
}

void SystemBus::welcomeSubscribers() {
    if (!connection_) {
        return;
    }
    for (const auto& weak : std::vector(subscribers_)) {
        if (const auto subscriber = weak.lock(); subscriber && !std::exchange(subscriber->welcomed, true)) {
            notifySubscriber(subscriber->connected);
        }
    }
    wake();
}

void SystemBus::dispatch() {
    try {
        for (int count = 0; count < messagesPerTurn; ++count) {
            if (!sd::dispatchOne(*connection_)) {
                awaitEvents();
                return;
            }
        }
        wake();
    } catch (const std::exception& error) {
        log::warning("lost the system bus: {}", error.what());
        absenceReported_ = true;
        disconnect();
    }
}

void SystemBus::awaitEvents() {
    const auto poll = connection_->getEventLoopPollData();
    const Task onEvent = [this] { dispatch(); };
    if (!readable_) {
        readable_.emplace(loop_, poll.fd, onEvent);
    }
    if ((poll.events & POLLOUT) == 0) {
        writable_.reset();
    } else if (!writable_) {
        writable_.emplace(loop_, poll.fd, onEvent, FdWatch::Ready::ToWrite);
    }
    if (const auto timeout = sd::timeoutOf(poll)) {
        dispatchTimer_.after(*timeout, onEvent);
    } else {
        dispatchTimer_.cancel();
    }
}

}  // namespace urspd
