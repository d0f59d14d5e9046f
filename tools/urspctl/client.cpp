#include "client.hpp"

#include <poll.h>

#include <fmt/format.h>
#include <sdbus-c++/IConnection.h>
#include <sdbus-c++/IProxy.h>
#include <nlohmann/json.hpp>

#include "api/marshal.hpp"
#include "api/names.hpp"

namespace urspctl {
namespace {

namespace steering = urspd::steering;

[[noreturn]] void failInPlainWords(const sdbus::Error& error) {
    const std::string& name = error.getName();
    if (name.ends_with(".ServiceUnknown") || name.ends_with(".NameHasNoOwner")) {
        throw ursp::Error("urspd is not running: nobody owns org.urspd on the system bus");
    }
    if (name == "org.freedesktop.DBus.Error.AccessDenied") {
        throw AccessDenied("permission denied: this needs root or membership of the group urspd");
    }
    throw ursp::Error(error.getMessage());
}

sdbus::IConnection& systemBus() {
    try {
        static const auto connection = sdbus::createSystemBusConnection();
        return *connection;
    } catch (const sdbus::Error& error) {
        throw ursp::Error("cannot reach urspd, because there is no system bus: " + error.getMessage());
    }
}

/// The argument is left out if it has no signature.
sdbus::MethodReply callDaemon(const std::string& method, std::string_view signature, const Json& argument) {
    try {
        const auto proxy = sdbus::createProxy(systemBus(), steering::busName, steering::objectPath);
        auto message = proxy->createMethodCall(steering::interfaceName, method);
        if (!signature.empty()) {
            urspd::writeValue(message, signature, argument);
        }
        return proxy->callMethod(message);
    } catch (const sdbus::Error& error) {
        failInPlainWords(error);
    }
}

}  // namespace

Json call(const std::string& method) {
    return call(method, "", nullptr);
}

Json call(const std::string& method, std::string_view signature, const Json& argument) {
    auto reply = callDaemon(method, signature, argument);
    auto results = urspd::readValues(reply);
    return results.empty() ? Json() : std::move(results.front());
}

Json query(const std::string& method, const std::optional<std::string>& argument) {
    return Json::parse((argument ? call(method, "s", *argument) : call(method)).get<std::string>());
}

std::optional<std::set<std::string>> namesOnBus() {
    try {
        std::vector<std::string> names;
        sdbus::createProxy(systemBus(), "org.freedesktop.DBus", "/org/freedesktop/DBus")
            ->callMethod("ListNames")
            .onInterface("org.freedesktop.DBus")
            .storeResultsTo(names);
        return std::set(names.begin(), names.end());
    } catch (const ursp::Error&) {
        return std::nullopt;
    }
}

void followEvents(const std::function<void(const Json&)>& show) {
    auto& bus = systemBus();
    std::string daemon;
    std::vector<std::string> events;
    bool daemonGone = false;
    // A signal that is addressed to us arrives whatever the rule says of its sender.
    const auto eventMatch =
        bus.addMatch(fmt::format("type='signal',interface='{}',member='Event'", steering::interfaceName),
                     [&](sdbus::Message& signal) {
                         if (signal.getSender() == daemon) {
                             signal >> events.emplace_back();
                         }
                     });
    const auto ownerMatch = bus.addMatch(
        fmt::format("type='signal',sender='org.freedesktop.DBus',member='NameOwnerChanged',arg0='{}'",
                    steering::busName),
        [&](sdbus::Message& signal) {
            daemonGone = daemonGone || signal.getSender() == "org.freedesktop.DBus";
        });
    daemon = callDaemon("Subscribe", "", nullptr).getSender();
    while (!daemonGone) {
        if (!bus.processPendingRequest()) {
            const auto wanted = bus.getEventLoopPollData();
            pollfd descriptor{.fd = wanted.fd, .events = wanted.events};
            poll(&descriptor, 1, -1);
        }
        for (const auto& event : std::exchange(events, {})) {
            show(Json::parse(event));
        }
    }
    throw ursp::Error("urspd has left the bus");
}

}  // namespace urspctl
