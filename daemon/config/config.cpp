#include "config/config.hpp"

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <bit>

#include "base/read_text.hpp"
#include "config/sections.hpp"
#include "config/values.hpp"

namespace urspd {
namespace {

namespace fs = std::filesystem;
using ursp::yaml::Map;
using ursp::yaml::Node;

constexpr const char* defaultConfigFile = "/etc/urspd/urspd.yaml";
constexpr const char* defaultPolicyFile = "/etc/urspd/policy.yaml";

template <typename Field, typename Read>
void readKey(const Map& keys, std::string_view key, Field& field, Read read) {
    if (const auto node = keys.find(key)) {
        field = read(*node);
    }
}

template <typename Enum, std::size_t Size>
void readChoice(const Map& keys, std::string_view key, Enum& field,
                const std::array<std::string_view, Size>& words) {
    readKey(keys, key, field, [&](const Node& node) { return static_cast<Enum>(node.oneOf(words)); });
}

SelectionSettings readSelection(const Map& keys) {
    SelectionSettings settings;
    readChoice(keys, "role", settings.role, roleWords);
    readChoice(keys, "route-choice", settings.routeChoice, routeChoiceWords);
    readChoice(keys, "on-failure", settings.onFailure, onFailureWords);
    readKey(keys, "idle-release", settings.idleRelease, [](const Node& node) {
        return ursp::equalIgnoringCase(node.text(), "never") ? std::chrono::milliseconds(0)
                                                             : readDuration(node);
    });
    readKey(keys, "establish-timeout", settings.establishTimeout, readPositiveDuration);
    if (const auto backoff = keys.find("backoff")) {
        const auto bounds = backoff->map({"min", "max"});
        readKey(bounds, "min", settings.backoffMin, readPositiveDuration);
        readKey(bounds, "max", settings.backoffMax, readPositiveDuration);
        if (settings.backoffMin > settings.backoffMax) {
            backoff->fail("min is more than max");
        }
    }
    return settings;
}

std::uint32_t readMarkMask(const Node& node) {
    const auto mask = node.number<std::uint32_t>();
    const int bits = std::popcount(mask);
    if (bits < 6 || bits > 8 || std::countl_zero(mask) + bits + std::countr_zero(mask) != 32) {
        node.fail("must be six to eight adjacent bits, such as 0xff000000");
    }
    return mask;
}

HoldSettings readHold(const Node& node) {
    const auto keys = node.map({"time", "bytes"});
    HoldSettings hold;
    readKey(keys, "time", hold.time, readPositiveDuration);
    readKey(keys, "bytes", hold.bytes, readSize);
    return hold;
}

std::vector<std::string> readLan(const Node& node) {
    std::vector<std::string> links;
    for (const auto& item : node.items()) {
        auto name = readLinkPattern(item);
        if (std::count(links.begin(), links.end(), name) > 0) {
            item.fail(name + " is listed twice");
        }
        links.push_back(std::move(name));
    }
    return links;
}

ursp::IpPrefix readNat64Prefix(const Node& node) {
    const auto prefix = node.as(ursp::IpPrefix::parse);
    constexpr std::array lengths{32, 40, 48, 56, 64, 96};
    if (prefix.address.family != ursp::Family::Ipv6 ||
        std::count(lengths.begin(), lengths.end(), prefix.length) == 0) {
        node.fail("must be an IPv6 prefix of length 32, 40, 48, 56, 64 or 96, such as 64:ff9b::/96");
    }
    return prefix.network();
}

NetSettings readNet(const Map& keys) {
    NetSettings settings;
    readKey(keys, "lan", settings.lan, readLan);
    const auto readUplink = [&](const Node& node) {
        auto name = readLinkName(node);
        if (std::count(settings.lan.begin(), settings.lan.end(), name) > 0) {
            node.fail(name + " is a LAN link");
        }
        return name;
    };
    readKey(keys, "offload", settings.offload, readUplink);
    readKey(keys, "prose-relay", settings.proseRelay, readUplink);
    readKey(keys, "default-route", settings.lastResort, [](const Node& node) {
        return node.oneOf({"auto", "off"}) == 0;
    });
    readChoice(keys, "fast-path", settings.fastPath, fastPathWords);
    if (const auto nat64 = keys.find("nat64")) {
        const auto parts = nat64->map({"prefix", "clat"});
        readKey(parts, "prefix", settings.nat64.prefix, readNat64Prefix);
        readKey(parts, "clat", settings.nat64.clat, readUplink);
    }
    if (const auto prefixes = keys.find("never-steer")) {
        for (const auto& item : prefixes->items()) {
            settings.neverSteer.push_back(item.as(ursp::IpPrefix::parse).network());
        }
    }
    readKey(keys, "mark-mask", settings.markMask, readMarkMask);
    // The kernel's own tables are 253 to 255; its rules have the priorities 0, 32766 and 32767.
    readKey(keys, "first-table", settings.firstTable,
            [](const Node& node) { return node.number<std::uint32_t>(256, 0xffffff00); });
    readKey(keys, "first-rule-priority", settings.firstRulePriority,
            [](const Node& node) { return node.number<std::uint32_t>(1, 32766 - 8); });
    readKey(keys, "hold", settings.hold, readHold);
    return settings;
}

log::Level readLogLevel(const Node& node) {
    constexpr std::array levels{log::Level::Error, log::Level::Warning, log::Level::Info, log::Level::Debug};
    return levels.at(node.oneOf({"error", "warning", "info", "debug"}));
}

std::string readConfigText(const fs::path& file) {
    const auto action = "read " + file.string();
    const Fd input(checked(open(file.c_str(), O_RDONLY | O_CLOEXEC), action));
    return readText(input, ursp::yaml::maxTextSize, action);
}

}  // namespace

Config parseConfig(std::string_view text, const fs::path& file) {
    const auto keys = Node::parse(text, file.string())
                          .map({"role",
                                "lan",
                                "cgroup",
                                "policy",
                                "state-dir",
                                "run-dir",
                                "pin-dir",
                                "modem",
                                "dnns",
                                "dns",
                                "apps",
                                "offload",
                                "offload-wlan",
                                "prose-relay",
                                "never-steer",
                                "default-route",
                                "fast-path",
                                "nat64",
                                "route-choice",
                                "on-failure",
                                "idle-release",
                                "establish-timeout",
                                "backoff",
                                "hold",
                                "mark-mask",
                                "first-table",
                                "first-rule-priority",
                                "log-level"});
    const auto readOwnPath = [&](const Node& node) { return readPath(node, file.parent_path()); };
    Config config{.selection = readSelection(keys), .net = readNet(keys)};
    readKey(keys, "offload-wlan", config.selection.offloadNeedsAcceptedWlan, [&](const Node& node) {
        const bool accepted = node.oneOf({"any", "accepted"}) == 1;
        if (accepted && config.selection.role != Role::Ue) {
            node.fail("needs role ue, since the other roles ignore ANDSP");
        }
        return accepted;
    });
    readKey(keys, "cgroup", config.cgroup, readOwnPath);
    readKey(keys, "policy", config.policy, readOwnPath);
    readKey(keys, "state-dir", config.stateDir, readOwnPath);
    readKey(keys, "run-dir", config.runDir, readOwnPath);
    readKey(keys, "pin-dir", config.pinDir, readOwnPath);
    readKey(keys, "log-level", config.logLevel, readLogLevel);
    readKey(keys, "modem", config.modem, readModemSection);
    if (const auto dnns = keys.find("dnns")) {
        readDnnsSection(*dnns, file.parent_path(), config);
    }
    readKey(keys, "dns", config.dns, readDnsSection);
    if (const auto apps = keys.find("apps")) {
        readAppsSection(*apps, config);
    }
    return config;
}

Config loadConfig(const std::optional<fs::path>& file) {
    if (file) {
        return parseConfig(readConfigText(*file), *file);
    }
    auto config = fs::exists(defaultConfigFile)
                      ? parseConfig(readConfigText(defaultConfigFile), defaultConfigFile)
                      : Config{};
    if (!config.policy && fs::exists(defaultPolicyFile)) {
        config.policy = defaultPolicyFile;
    }
    return config;
}

}  // namespace urspd
