#include <algorithm>

#include <fmt/format.h>

#include "config/sections.hpp"
#include "config/values.hpp"

namespace urspd {
namespace {

namespace yaml = ursp::yaml;

constexpr int maxProfileId = 255;

SessionRequest readSessionParameters(const yaml::Map& entry) {
    SessionRequest parameters;
    for (const auto& [key, value] : entry) {
        if (key == "dnn") {
            parameters.dnn = yaml::readName(value);
        } else if (key == "snssai") {
            parameters.snssai = yaml::readSnssai(value);
        } else if (key == "type") {
            parameters.type = value.as(ursp::parseSessionType);
        } else if (key == "ssc-mode") {
            parameters.sscMode = value.number<std::uint8_t>(1, 3);
        } else if (key == "access") {
            parameters.access = value.as(ursp::parseAccess);
        }
    }
    return parameters;
}

std::vector<ModemProfile> readModemProfiles(const yaml::Node& node) {
    std::vector<ModemProfile> profiles;
    for (const auto& item : node.items()) {
        const auto entry = item.map({"id", "dnn", "snssai", "type", "ssc-mode", "access"});
        const auto idNode = entry.require("id");
        const int id = idNode.number<int>(0, maxProfileId);
        if (std::any_of(profiles.begin(), profiles.end(),
                        [&](const auto& other) { return other.id == id; })) {
            idNode.fail("an earlier profile has this id");
        }
        profiles.push_back({id, readSessionParameters(entry)});
    }
    return profiles;
}

ContextIdRange parseContextIds(std::string_view text) {
    const auto dash = text.find('-');
    const auto first = ursp::parseNumber(text.substr(0, dash), 1, maxProfileId);
    const auto last = dash == std::string_view::npos
                          ? first
                          : ursp::parseNumber(text.substr(dash + 1), first, maxProfileId);
    return {static_cast<int>(first), static_cast<int>(last)};
}

std::vector<std::string> readDhcpCommand(const yaml::Node& node) {
    std::vector<std::string> command;
    for (const auto& item : node.items()) {
        command.push_back(item.text());
    }
    if (std::none_of(command.begin(), command.end(),
                     [](const auto& word) { return word.find("{interface}") != std::string::npos; }) ||
        !node.isList()) {
        node.fail("expected a list of a program and its arguments, with \"{interface}\" among them");
    }
    return command;
}

std::filesystem::path readWholePath(const yaml::Node& node, std::string_view example) {
    std::filesystem::path path = node.text();
    if (!path.is_absolute()) {
        node.fail(fmt::format("expected the whole path, such as {}", example));
    }
    return path;
}

/// The keys by which the types modemmanager and qmi get their slices.
void readSliceKeys(const yaml::Map& section, auto& settings) {
    if (const auto port = section.find("at-port")) {
        settings.atPort = readWholePath(*port, "/dev/ttyUSB3");
    }
    if (const auto profiles = section.find("profiles")) {
        settings.profiles = readModemProfiles(*profiles);
    }
    if (const auto ids = section.find("context-ids")) {
        settings.contextIds = ids->as(parseContextIds);
        for (const auto& profile : settings.profiles) {
            if (settings.contextIds->contains(profile.id)) {
                ids->fail(fmt::format("profile {} would be overwritten", profile.id));
            }
        }
    }
}

ModemManagerSettings readModemManager(const yaml::Node& node) {
    const auto section = node.map({"type", "device", "at-port", "profiles", "context-ids", "multiplex",
                                   "allow-roaming", "dhcp-client"});
    ModemManagerSettings settings;
    for (const auto& [key, value] : section) {
        if (key == "device") {
            settings.device = value.text();
        } else if (key == "multiplex") {
            settings.multiplex =
                static_cast<ModemManagerSettings::Multiplex>(value.oneOf({"auto", "always", "never"}));
        } else if (key == "allow-roaming") {
            settings.allowRoaming = value.boolean();
        } else if (key == "dhcp-client") {
            settings.dhcpClient = readDhcpCommand(value);
        }
    }
    readSliceKeys(section, settings);
    return settings;
}

std::string parseWellKnownName(std::string_view text) {
    constexpr std::string_view allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_-0123456789.";
    const auto dotted = fmt::format(".{}.", text);
    const auto badElement = [](char before, char first) {
        return before == '.' && (first == '.' || (first >= '0' && first <= '9'));
    };
    if (text.size() > 255 || text.find('.') == std::string_view::npos ||
        text.find_first_not_of(allowed) != std::string_view::npos ||
        std::adjacent_find(dotted.begin(), dotted.end(), badElement) != dotted.end()) {
        throw ursp::Error("expected a bus name such as com.example.Modem");
    }
    return std::string(text);
}

ProviderSettings readProvider(const yaml::Node& node) {
    const auto section = node.map({"type", "name", "allow-roaming"});
    const auto roaming = section.find("allow-roaming");
    return {section.require("name").as(parseWellKnownName), !roaming || roaming->boolean()};
}

ProviderSettings readQmi(const yaml::Node& node) {
    const auto section =
        node.map({"type", "device", "at-port", "profiles", "context-ids", "multiplex", "allow-roaming"});
    ProviderSettings settings{.name = qmiBusName};
    auto& qmi = settings.qmi.emplace();
    for (const auto& [key, value] : section) {
        if (key == "device") {
            qmi.device = readWholePath(value, "/dev/cdc-wdm0");
        } else if (key == "multiplex") {
            qmi.multiplex = value.oneOf({"auto", "never"}) == 0;
        } else if (key == "allow-roaming") {
            settings.allowRoaming = value.boolean();
        }
    }
    readSliceKeys(section, qmi);
    return settings;
}

ursp::IpAddress readStaticGateway(const yaml::Node& node, ursp::Family family) {
    const auto address = node.as(ursp::IpAddress::parse);
    if (address.family != family) {
        node.fail(family == ursp::Family::Ipv4 ? "expected an IPv4 address" : "expected an IPv6 address");
    }
    return address;
}

Session readStaticSession(const yaml::Node& node) {
    const auto entry = node.map({"interface", "dnn", "snssai", "type", "ssc-mode", "access", "gateway4",
                                 "gateway6", "dns", "delegated-prefix"});
    Session session{.interface = readLinkName(entry.require("interface")),
                    .request = readSessionParameters(entry),
                    .externallyConfigured = true};
    session.type = session.request.type.value_or(ursp::SessionType::Ipv4v6);
    for (const auto& [key, value] : entry) {
        if (key == "gateway4") {
            session.gateway4 = readStaticGateway(value, ursp::Family::Ipv4);
        } else if (key == "gateway6") {
            session.gateway6 = readStaticGateway(value, ursp::Family::Ipv6);
        } else if (key == "dns") {
            for (const auto& item : value.items()) {
                session.dns.push_back(item.as(ursp::IpAddress::parse));
            }
        } else if (key == "delegated-prefix") {
            session.delegatedPrefix = value.as(ursp::IpPrefix::parse).network();
            if (session.delegatedPrefix->address.family != ursp::Family::Ipv6) {
                value.fail("expected an IPv6 prefix");
            }
        }
    }
    return session;
}

StaticModemSettings readStaticModem(const yaml::Node& node) {
    const auto section = node.map({"type", "sessions", "supi", "home-plmn", "plmn"});
    StaticModemSettings settings;
    for (const auto& item : section.require("sessions").items()) {
        auto session = readStaticSession(item);
        if (std::any_of(settings.sessions.begin(), settings.sessions.end(),
                        [&](const auto& other) { return other.interface == session.interface; })) {
            item.fail("an earlier session has this interface");
        }
        session.id = static_cast<SessionId>(settings.sessions.size() + 1);
        settings.sessions.push_back(std::move(session));
    }
    auto& network = settings.network;
    network.registered = true;
    if (const auto supi = section.find("supi")) {
        network.supi = supi->text();
    }
    if (const auto home = section.find("home-plmn")) {
        network.plmn = network.homePlmn = yaml::readPlmn(*home);
    }
    if (const auto serving = section.find("plmn")) {
        network.plmn = yaml::readPlmn(*serving);
    }
    return settings;
}

}  // namespace

ModemSettings readModemSection(const yaml::Node& node) {
    const auto section =
        node.map({"type", "name", "device", "at-port", "profiles", "context-ids", "multiplex",
                  "allow-roaming", "dhcp-client", "sessions", "supi", "home-plmn", "plmn"});
    const auto type = section.find("type");
    switch (type ? type->oneOf({"modemmanager", "dbus", "qmi", "static"}) : 0) {
        case 0:
            return readModemManager(node);
        case 1:
            return readProvider(node);
        case 2:
            return readQmi(node);
        default:
            return readStaticModem(node);
    }
}

}  // namespace urspd
