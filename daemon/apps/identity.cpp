#include "apps/identity.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <ursp/error.hpp>

#include "apps/cgroup_tree.hpp"

namespace urspd {
namespace {

using nlohmann::ordered_json;
using ursp::Application;

constexpr std::string_view androidOsId = "97a498e3-fc92-5c94-8986-0333d06e4e47";
/// What one length octet can announce (TS 24.526 5.2).
constexpr std::size_t longestIdentityText = 255;

constexpr std::array<std::pair<const char*, std::optional<std::string> Application::*>, 4> identityTexts{{
    {"app-id", &Application::appId},
    {"dnn", &Application::dnn},
    {"pin-id", &Application::pinId},
    {"connectivity-group", &Application::connectivityGroup},
}};

std::string identityText(const ordered_json& value, std::string_view key) {
    try {
        return checkedIdentityText(value.is_string() ? value.get<std::string>() : "");
    } catch (const ursp::Error& error) {
        throw ursp::Error(fmt::format("{}: {}", key, error.what()));
    }
}

bool speaksOf(const AppEntry& entry, const Caller& caller) {
    if (const auto* user = std::get_if<who::Uid>(&entry.who)) {
        return user->uid == caller.uid;
    }
    const auto* cgroup = std::get_if<who::Cgroup>(&entry.who);
    return cgroup != nullptr && caller.cgroup && pathBelow(cgroup->path, *caller.cgroup);
}

bool includesIdentity(const Application& granted, const Application& wanted) {
    const auto within = [&](auto member) { return !(wanted.*member) || wanted.*member == granted.*member; };
    const auto hasCapability = [&](ursp::Capability capability) {
        return std::count(granted.capabilities.begin(), granted.capabilities.end(), capability) > 0;
    };
    return within(&Application::osId) && within(&Application::appId) && within(&Application::pinId) &&
           within(&Application::connectivityGroup) &&
           (!wanted.dnn || (granted.dnn && ursp::equalIgnoringCase(*wanted.dnn, *granted.dnn))) &&
           std::all_of(wanted.capabilities.begin(), wanted.capabilities.end(), hasCapability);
}

}  // namespace

ursp::Uuid parseOsId(std::string_view text) {
    return ursp::Uuid::parse(ursp::equalIgnoringCase(text, "android") ? androidOsId : text);
}

std::string checkedIdentityText(const std::string& text) {
    if (text.empty() || text.size() > longestIdentityText) {
        throw ursp::Error(fmt::format("must be text of 1 to {} octets", longestIdentityText));
    }
    return text;
}

ordered_json identityToJson(const Application& identity) {
    auto object = ordered_json::object();
    if (identity.osId) {
        object["os-id"] = toString(*identity.osId);
    }
    for (const auto& [key, member] : identityTexts) {
        if (const auto& text = identity.*member) {
            object[key] = *text;
        }
    }
    for (const auto capability : identity.capabilities) {
        object["capability"].push_back(toString(capability));
    }
    return object;
}

Application identityFromJson(const ordered_json& object) {
    Application identity;
    if (object.contains("os-id")) {
        identity.osId = parseOsId(identityText(object["os-id"], "os-id"));
    }
    for (const auto& [key, member] : identityTexts) {
        if (object.contains(key)) {
            identity.*member = identityText(object[key], key);
        }
    }
    if (object.contains("capability")) {
        const auto& given = object["capability"];
        for (const auto& value : given.is_array() ? given : ordered_json::array({given})) {
            const auto capability =
                ursp::parseCapability(value.is_number() ? value.dump() : identityText(value, "capability"));
            if (std::count(identity.capabilities.begin(), identity.capabilities.end(), capability) == 0) {
                identity.capabilities.push_back(capability);
            }
        }
    }
    return identity;
}

std::optional<Application> grantedIdentity(const std::vector<AppEntry>& entries, const Caller& caller,
                                           Application wanted) {
    if (caller.uid == 0) {
        return wanted;
    }
    for (const auto& entry : entries) {
        const auto& granted = entry.profile.identity;
        if (speaksOf(entry, caller) && includesIdentity(granted, wanted)) {
            // An app id without an OS id would stand for that app on every OS.
            wanted.osId = granted.osId;
            // One spelling and one order, so that a caller cannot use up the profiles with variants.
            wanted.dnn = wanted.dnn ? granted.dnn : std::nullopt;
            const auto asked = std::exchange(wanted.capabilities, granted.capabilities);
            std::erase_if(wanted.capabilities, [&](ursp::Capability capability) {
                return std::count(asked.begin(), asked.end(), capability) == 0;
            });
            return wanted;
        }
    }
    return std::nullopt;
}

}  // namespace urspd
