#include <pwd.h>

#include <algorithm>

#include "config/sections.hpp"
#include "config/values.hpp"
#include "dns/upstream.hpp"

namespace urspd {

namespace {

std::vector<DnsEndpoint> readEndpoints(const ursp::yaml::Node& node) {
    std::vector<DnsEndpoint> endpoints;
    for (const auto& item : node.items()) {
        const auto endpoint = item.as(dns::parseEndpoint);
        if (endpoint.address.octets == ursp::IpAddress().octets) {
            item.fail("name one address, such as 127.0.0.1:5353");
        }
        if (std::find(endpoints.begin(), endpoints.end(), endpoint) == endpoints.end()) {
            endpoints.push_back(endpoint);
        }
    }
    return endpoints;
}

ursp::IpAddress readLanHost(const ursp::yaml::Node& item) {
    const auto isIn = [](const ursp::IpAddress& address, std::initializer_list<const char*> prefixes) {
        return std::any_of(prefixes.begin(), prefixes.end(), [&](const char* prefix) {
            return ursp::IpPrefix::parse(prefix).contains(address);
        });
    };
    if (item.text().find('/') != std::string::npos) {
        item.fail("name the resolver's own address, not a prefix");
    }
    const auto address = item.as(ursp::IpAddress::parse);
    if (isIn(address, {"127.0.0.0/8", "::1"})) {
        item.fail("name a resolver on this machine by its user");
    }
    if (isIn(address, {"0.0.0.0/8", "224.0.0.0/3", "::", "::ffff:0:0/96", "ff00::/8"})) {
        item.fail("no host on a LAN asks from " + item.text());
    }
    return address;
}

dns::SharedResolvers readSharedResolvers(const ursp::yaml::Node& node) {
    dns::SharedResolvers shared;
    for (const auto& item : node.items()) {
        const std::string& text = item.text();
        if (text.find_first_not_of("0123456789") == std::string::npos) {
            shared.users.push_back(item.number<std::uint32_t>());
        } else if (text.find_first_not_of("0123456789.") == std::string::npos ||
                   text.find_first_of(":/") != std::string::npos) {
            shared.hosts.push_back(readLanHost(item));
        } else if (const auto* user = getpwnam(text.c_str())) {
            shared.users.push_back(user->pw_uid);
        } else {
            item.fail("there is no user '" + ursp::printable(text) + "'; name a LAN host by its IP address");
        }
    }
    return shared;
}

}  // namespace

DnsSettings readDnsSection(const ursp::yaml::Node& node) {
    const auto section =
        node.map({"grace", "hold-time", "max-addresses", "resolve", "listen", "servers", "shared-resolvers"});
    DnsSettings settings;
    for (const auto& [key, value] : section) {
        if (key == "grace") {
            settings.grace = std::chrono::ceil<std::chrono::seconds>(readDuration(value));
        } else if (key == "hold-time") {
            settings.holdTime = readPositiveDuration(value);
            if (settings.holdTime > DnsSettings::longestHold) {
                value.fail("at most " + std::to_string(DnsSettings::longestHold.count()) + "s");
            }
        } else if (key == "max-addresses") {
            settings.maxAddresses = value.number<std::size_t>(1, DnsSettings::mostAddresses);
        } else if (key == "resolve") {
            settings.resolve = value.boolean();
        } else if (key == "listen") {
            settings.listen = readEndpoints(value);
        } else if (key == "servers") {
            settings.servers = readEndpoints(value);
        } else {
            settings.sharedResolvers = readSharedResolvers(value);
        }
    }
    const auto& listen = settings.listen;
    if (std::find_first_of(listen.begin(), listen.end(), settings.servers.begin(), settings.servers.end()) !=
        listen.end()) {
        section.require("servers").fail("the forwarder cannot be its own server");
    }
    return settings;
}

}  // namespace urspd
