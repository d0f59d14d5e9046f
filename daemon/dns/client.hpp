#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <ursp/address.hpp>

namespace urspd::dns {

/// Whose traffic a learned address steers. Members that a kind does not use stay zero.
struct Client {
    enum class Kind : std::uint8_t {
        /// Found by the daemon's own look-up, or by a shared resolver on a LAN.
        Anyone,
        /// Every local program.
        Router,
        User,
        /// A LAN host known by its address alone: it is behind another router, or its link has no MACs.
        Host,
        /// A LAN host known by its MAC, and by the address that it asked from.
        Device,
    };

    Kind kind = Kind::Anyone;
    ursp::MacAddress mac;
    ursp::IpAddress address;
    std::uint32_t uid = 0;

    /// A device is one client, however many addresses it asks from.
    Client whole() const { return kind == Kind::Device ? Client{.kind = kind, .mac = mac} : *this; }
    auto operator<=>(const Client&) const = default;
};

/// Resolvers that look names up for clients whose own questions cannot be seen.
struct SharedResolvers {
    /// Their look-ups count for all local programs.
    std::vector<std::uint32_t> users;
    /// Hosts on a LAN. Their look-ups count for all clients.
    std::vector<ursp::IpAddress> hosts;
    bool operator==(const SharedResolvers&) const = default;
};

/// For whom the look-ups of this asker count.
Client beneficiary(const Client& asker, const std::vector<ursp::IpPrefix>& ownAddresses,
                   const SharedResolvers& shared);

/// "any", "local", "uid 1000" or an address.
std::string toString(const Client& client);

}  // namespace urspd::dns
