#include "api/claims.hpp"

#include <fstream>
#include <sstream>

#include <nlohmann/json.hpp>

#include "api/names.hpp"
#include "apps/identity.hpp"
#include "dbus/bus_error.hpp"
#include "dbus/json.hpp"
#include "engine/engine.hpp"

namespace urspd {
namespace {

bool belongsToUser(pid_t process, uid_t user) {
    std::ifstream status(fmt::format("/proc/{}/status", process));
    for (std::string line; std::getline(status, line);) {
        std::istringstream fields(line);
        std::string label;
        uid_t real = 0;
        uid_t effective = 0;
        if (fields >> label >> real >> effective && label == "Uid:") {
            return real == user || effective == user;
        }
    }
    return false;
}

/// The bus names the process that connected, whose number may since have gone to someone else's.
std::optional<pid_t> callingProcess(const BusCredentials& caller) {
    return caller.process && belongsToUser(*caller.process, caller.uid) ? caller.process : std::nullopt;
}

}  // namespace

Description describedIn(const BusValue& keys) {
    return checkedArgument([&] { return parseDescription(busValueToJson(keys)); });
}

Description grantedRequest(Engine& engine, const IdentityCall& call) {
    auto request = describedIn(call.keys);
    auto& identity = request.traffic.application;
    const auto identityKeys = identityToJson(identity);
    for (const auto& [key, value] : call.keys.dictionary()) {
        if (!identityKeys.contains(key) && key != "type" && key != "capability") {
            throw BusError(errorInvalid, key + " is no part of an application's identity");
        }
    }
    if (identityKeys.empty()) {
        throw BusError(errorInvalid, "name an application, a DNN or a capability");
    }

    const auto process = callingProcess(call.credentials);
    const Caller caller{call.credentials.uid,
                        process ? engine.applications().tree().cgroupOf(*process) : std::nullopt};
    for (const auto* entries : {&engine.config().apps, &engine.config().grants}) {
        if (auto granted = grantedIdentity(*entries, caller, identity)) {
            identity = std::move(*granted);
            return request;
        }
    }
    throw BusError(steering::errorNotGranted,
                   fmt::format("no apps: entry grants this identity to uid {} or to its cgroup", caller.uid));
}

void claimIdentity(Engine& engine, const IdentityCall& call) {
    const auto request = grantedRequest(engine, call);
    const auto process = callingProcess(call.credentials);
    if (!process) {
        throw ursp::Error("cannot find the calling process");
    }
    engine.applications().assign(*process, request.traffic.application);
}

}  // namespace urspd
