#include "api/claims.hpp"

#include <fstream>
#include <sstream>

#include "api/names.hpp"
#include "apps/identity.hpp"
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
std::optional<pid_t> callingProcess(const BusObject::Call& call) {
    return call.process && belongsToUser(*call.process, call.uid.value()) ? call.process : std::nullopt;
}

}  // namespace

Description describedIn(const BusObject::Call& call) {
    try {
        return parseDescription(call.arguments.at(0));
    } catch (const ursp::Error& error) {
        throw BusError(steering::errorInvalid, error.what());
    }
}

Description grantedRequest(Engine& engine, const BusObject::Call& call) {
    auto request = describedIn(call);
    auto& identity = request.traffic.application;
    const auto identityKeys = identityToJson(identity);
    for (const auto& item : call.arguments.at(0).items()) {
        if (!identityKeys.contains(item.key()) && item.key() != "type" && item.key() != "capability") {
            throw BusError(steering::errorInvalid, item.key() + " is no part of an application's identity");
        }
    }
    if (identityKeys.empty()) {
        throw BusError(steering::errorInvalid, "name an application, a DNN or a capability");
    }

    const auto process = callingProcess(call);
    const Caller caller{call.uid.value(),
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

void claimIdentity(Engine& engine, const BusObject::Call& call) {
    const auto request = grantedRequest(engine, call);
    const auto process = callingProcess(call);
    if (!process) {
        throw ursp::Error("cannot find the calling process");
    }
    engine.applications().assign(*process, request.traffic.application);
}

}  // namespace urspd
