#pragma once

#include <array>
#include <optional>
#include <set>
#include <vector>

#include "net/settings.hpp"
#include "netlink/state.hpp"
#include "selection/selector.hpp"

namespace urspd {

/// The link of a session or an offload, as it is now. Arrays are by family.
struct Outlet {
    Link link;
    /// The daemon sets it up, and it carries nothing but its session's sources.
    bool exclusive = false;
    bool ethernetSession = false;
    /// What traffic is translated to.
    std::array<std::optional<ursp::IpPrefix>, 2> source;
    std::array<std::optional<ursp::IpAddress>, 2> gateway;
    std::array<std::uint32_t, 2> mtu{};
    std::vector<ursp::IpAddress> addresses;
    /// Neighbours that are reached without the gateway.
    std::vector<ursp::IpPrefix> onLink;
    std::optional<ursp::IpPrefix> delegated;
    /// Like the delegated prefix, these are not translated.
    std::vector<ursp::IpPrefix> routed;
    /// The link that IPv4 leaves by if the session has only IPv6. `source` is then that link's.
    int clat = 0;
    std::set<Payload> ready;
    /// Why a family that was granted is not used.
    std::optional<std::string> fault;

    int linkFor(ursp::Family family) const {
        return family == ursp::Family::Ipv4 && clat != 0 ? clat : link.index;
    }
};

/// An address or gateway of a session that belongs to a LAN too.
struct Clash {
    ursp::IpAddress address;
    std::string lan;
};

std::optional<ursp::IpAddress> defaultGateway(const std::vector<Route>& routes, const Link& link,
                                              ursp::Family family);
/// Absent if the address is still to come. A link-local one only gives the interface identifier.
std::optional<ursp::IpPrefix> givenAddress(const Session& session, ursp::Family family);
bool grants(const Session& session, ursp::Family family);

std::optional<Clash> clashOf(const KernelState& state, const std::vector<const Link*>& lans,
                             const Session& session, ursp::Family family);
/// The address that the user's CLAT takes IPv4 from. Absent unless its link is there and works.
std::optional<Address> clatAddress(const KernelState& state, const Nat64Settings& nat64);

/// `session` is null for an offload link.
Outlet describeOutlet(const KernelState& state, const NetSettings& settings,
                      const std::vector<const Link*>& lans, const Link& link, const Session* session);

}  // namespace urspd
