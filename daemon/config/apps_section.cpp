#include <algorithm>

#include <fmt/format.h>

#include "apps/cgroup_tree.hpp"
#include "apps/identity.hpp"
#include "apps/profile_table.hpp"
#include "config/sections.hpp"
#include "config/values.hpp"

namespace urspd {
namespace {

namespace fs = std::filesystem;
using ursp::yaml::Node;
using Who = decltype(AppEntry::who);

/// Also takes the whole directory name, and the form with a leading slash that /proc and systemctl print.
who::Cgroup readAppCgroup(const Node& node, const fs::path& steered) {
    const fs::path given = node.text();
    if (given.empty()) {
        node.fail("must not be empty");
    }
    fs::path relative;
    for (const auto& step : pathBelow(steered, given).value_or(given.relative_path())) {
        if (step == "..") {
            node.fail("must lie in the steered cgroup");
        }
        if (!step.empty() && step != ".") {
            relative /= step;
        }
    }
    return {relative};
}

Who readWho(const Node& node, const ursp::yaml::Map& entry, const fs::path& steered) {
    std::vector<Who> given;
    for (const auto& [key, value] : entry) {
        if (key == "cgroup") {
            given.emplace_back(readAppCgroup(value, steered));
        } else if (key == "uid") {
            given.emplace_back(who::Uid{value.number<uid_t>()});
        } else if (key == "subnet") {
            given.emplace_back(value.as(ursp::IpPrefix::parse).network());
        } else if (key == "mac") {
            given.emplace_back(value.as(ursp::MacAddress::parse));
        } else if (key == "interface") {
            given.emplace_back(who::Interface{readLinkName(value)});
        }
    }
    if (given.size() != 1) {
        node.fail("an entry needs exactly one of cgroup, uid, subnet, mac and interface");
    }
    return given.front();
}

std::string readAppText(const Node& node) {
    return node.as(checkedIdentityText);
}

AppProfile readAppProfile(const ursp::yaml::Map& entry) {
    AppProfile profile;
    auto& identity = profile.identity;
    for (const auto& [key, value] : entry) {
        if (key == "app-id") {
            identity.appId = readAppText(value);
        } else if (key == "os-id") {
            identity.osId = value.as(parseOsId);
        } else if (key == "dnn") {
            identity.dnn = ursp::yaml::readName(value);
        } else if (key == "pin-id") {
            identity.pinId = readAppText(value);
        } else if (key == "connectivity-group") {
            identity.connectivityGroup = readAppText(value);
        } else if (key == "capability") {
            for (const auto& item : value.items()) {
                identity.capabilities.push_back(item.as(ursp::parseCapability));
            }
        } else if (key == "routes") {
            profile.localRoutes = ursp::yaml::readRoutes(value);
        }
    }
    return profile;
}

void addGrant(const Node& node, AppEntry entry, Config& config) {
    if (!std::holds_alternative<who::Cgroup>(entry.who) && !std::holds_alternative<who::Uid>(entry.who)) {
        node.fail("on-request needs a cgroup or a uid: a LAN host cannot ask");
    }
    if (!entry.profile.localRoutes.empty()) {
        node.fail("an entry with on-request cannot have routes");
    }
    config.grants.push_back(std::move(entry));
}

void addApp(const Node& node, AppEntry entry, Config& config) {
    const auto sameWho = [&](const AppEntry& earlier) { return earlier.who == entry.who; };
    if (std::any_of(config.apps.begin(), config.apps.end(), sameWho)) {
        node.fail("an earlier entry speaks of the same traffic");
    }
    if (config.apps.size() + 1 == ProfileTable::capacity) {
        node.fail(fmt::format("there can be at most {} entries", config.apps.size()));
    }
    config.apps.push_back(std::move(entry));
}

}  // namespace

void readAppsSection(const Node& node, Config& config) {
    for (const auto& item : node.items()) {
        const auto keys = item.map({"cgroup", "uid", "subnet", "mac", "interface", "app-id", "os-id", "dnn",
                                    "capability", "pin-id", "connectivity-group", "routes", "on-request"});
        AppEntry entry{readWho(item, keys, config.cgroup.value_or("/sys/fs/cgroup")), readAppProfile(keys)};
        if (const auto onRequest = keys.find("on-request"); onRequest && onRequest->boolean()) {
            addGrant(item, std::move(entry), config);
        } else {
            addApp(item, std::move(entry), config);
        }
    }
}

}  // namespace urspd
