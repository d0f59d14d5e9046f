#pragma once

// Calls to the daemon, with their failures put into plain words.

#include <functional>
#include <optional>
#include <set>
#include <string>

#include <nlohmann/json.hpp>
#include <ursp/error.hpp>

#include "dbus/json.hpp"
#include "org.urspd.Steering1.proxy.hpp"
#include "output.hpp"

namespace urspctl {

/// Generated from dbus/org.urspd.Steering1.xml.
using Daemon = org::urspd::Steering1_proxy;
using ReportMethod = std::string (Daemon::*)();

class AccessDenied : public ursp::Error {
public:
    using Error::Error;
};

Daemon& runningDaemon();
[[noreturn]] void failInPlainWords(const sdbus::Error& error);

/// Text from a file need not be UTF-8, as the bus wants it.
inline std::string sendable(const std::string& text) {
    return urspd::validUtf8(text);
}

const auto& sendable(const auto& other) {
    return other;
}

auto call(auto method, const auto&... arguments) {
    try {
        return (runningDaemon().*method)(sendable(arguments)...);
    } catch (const sdbus::Error& error) {
        failInPlainWords(error);
    }
}

/// Calls a method that returns JSON text.
Json query(auto method, const auto&... arguments) {
    return Json::parse(call(method, arguments...));
}

/// Absent if there is no system bus. Asking starts no service.
std::optional<std::set<std::string>> namesOnBus();

/// Subscribes, and passes on each event. It ends only by throwing, as it does when the daemon goes.
[[noreturn]] void followEvents(const std::function<void(const Json&)>& show);

}  // namespace urspctl
