#pragma once

// The kernel's network configuration, as plain values.

#include <compare>
#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include <ursp/address.hpp>

namespace urspd {

constexpr std::uint32_t mainTable = 254;
constexpr std::uint32_t mainRulePriority = 32766;

/// A LAN with a shorter IPv4 prefix takes up a whole private range, from which operators draw addresses too.
constexpr std::uint8_t widestPlainLan = 16;

inline bool isLinkLocal(const ursp::IpAddress& address) {
    return ursp::IpPrefix{{ursp::Family::Ipv6, {0xfe, 0x80}}, 10}.contains(address);
}

struct Link {
    enum class Qdisc : std::uint8_t { None, Clsact, Ingress };

    int index = 0;
    std::string name;
    bool up = false;
    /// Up, with carrier.
    bool running = false;
    bool promiscuous = false;
    bool loopback = false;
    bool bridge = false;
    /// Its packets have no header of the link's, not even a tunnel's or PPP's.
    bool rawIp = false;
    /// Absent unless it is Ethernet.
    std::optional<ursp::MacAddress> mac;
    int master = 0;
    std::uint32_t mtu = 0;
    /// What holds the place that tc filters need.
    Qdisc qdisc = Qdisc::None;
};

/// The links on which another program has tc filters or tcx programs.
struct FilteredLinks {
    std::set<int> atIngress;
    /// Only those that run before the daemon's own count here.
    std::set<int> atEgress;
};

struct Address {
    int link = 0;
    ursp::IpPrefix prefix;
    bool global = false;
    /// Deprecated or temporary.
    bool secondChoice = false;
};

struct Route {
    std::uint32_t table = 0;
    ursp::IpPrefix destination;
    int link = 0;
    std::optional<ursp::IpAddress> gateway;
    std::optional<ursp::IpAddress> source;
    /// It delivers to this machine.
    bool local = false;
    /// Packets of any size pass, whatever the link's MTU.
    bool anySize = false;
    auto operator<=>(const Route&) const = default;
};

struct RoutingRule {
    ursp::Family family = ursp::Family::Ipv4;
    std::uint32_t priority = 0;
    std::uint32_t mark = 0;
    std::uint32_t mask = 0;
    std::optional<ursp::IpPrefix> from;
    std::string inputLink;
    /// 0: unreachable.
    std::uint32_t table = 0;
    /// The table's routes of this length or less do not count.
    std::optional<std::uint8_t> ignoredUpTo;
    std::optional<ursp::IpPrefix> to;
    std::string outputLink;
    /// Only other programs' rules have these two.
    bool inverted = false;
    bool hasOtherSelectors = false;
    auto operator<=>(const RoutingRule&) const = default;
};

struct KernelState {
    std::vector<Link> links;
    std::vector<Address> addresses;
    /// Destinations that the kernel delivers locally. A new IPv6 address is here only once it works.
    std::vector<ursp::IpPrefix> local;
    /// One for each next hop, and none for a "throw", which leads nowhere.
    std::vector<Route> otherRoutes;
    std::vector<Route> ownRoutes;
    std::vector<RoutingRule> otherRules;
    std::vector<RoutingRule> ownRules;
    /// IPv4 ones that have answered. They are read only if some link's prefix is wider than `widestPlainLan`.
    std::vector<Address> neighbours;

    const Link* link(std::string_view name) const {
        for (const Link& each : links) {
            if (each.name == name) {
                return &each;
            }
        }
        return nullptr;
    }

    const Link* link(int index) const {
        for (const Link& each : links) {
            if (each.index == index) {
                return &each;
            }
        }
        return nullptr;
    }
};

}  // namespace urspd
