#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <vector>

#include <ursp/address.hpp>

#include "dns/client.hpp"

namespace urspd {

struct DnsEndpoint {
    ursp::IpAddress address;
    std::uint16_t port = 53;
    /// The link of a link-local address.
    std::uint32_t scope = 0;
    bool operator==(const DnsEndpoint&) const = default;
};

struct DnsSettings {
    static constexpr std::chrono::seconds longestHold{10};
    /// The classifier has room for two entries each.
    static constexpr std::size_t mostAddresses = 131'072;

    /// How long after its TTL an address still counts for a name.
    std::chrono::seconds grace = std::chrono::minutes(10);
    /// The longest that an answer waits for the daemon.
    std::chrono::milliseconds holdTime{100};
    std::size_t maxAddresses = 100'000;
    /// Whether the daemon looks up the rules' exact names itself.
    bool resolve = true;
    /// Where the forwarder listens. Empty: there is none.
    std::vector<DnsEndpoint> listen;
    /// The default servers. Empty: those of the system and of the default session.
    std::vector<DnsEndpoint> servers;
    dns::SharedResolvers sharedResolvers;
    bool operator==(const DnsSettings&) const = default;
};

}  // namespace urspd
