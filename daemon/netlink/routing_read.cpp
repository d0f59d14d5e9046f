#include <linux/fib_rules.h>
#include <linux/if_arp.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include <algorithm>

#include "base/fd.hpp"
#include "netlink/route_protocol.hpp"
#include "netlink/routing.hpp"

namespace urspd {

namespace {

using netlink::Message;

std::optional<ursp::Family> familyOf(int addressFamily) {
    if (addressFamily == AF_INET || addressFamily == AF_INET6) {
        return addressFamily == AF_INET ? ursp::Family::Ipv4 : ursp::Family::Ipv6;
    }
    return std::nullopt;
}

void takeLink(KernelState& state, const Message& message) {
    const auto [header, attributes] = message.parts<ifinfomsg>();
    const auto has = [flags = header.ifi_flags](unsigned wanted) { return (flags & wanted) == wanted; };
    state.links.push_back(
        {.index = header.ifi_index,
         .name = attributes.text(IFLA_IFNAME),
         .up = has(IFF_UP),
         .running = has(IFF_RUNNING | IFF_LOWER_UP),
         .promiscuous = has(IFF_PROMISC),
         .loopback = has(IFF_LOOPBACK),
         .bridge = attributes.nested(IFLA_LINKINFO).text(IFLA_INFO_KIND) == "bridge",
         .rawIp = header.ifi_type == ARPHRD_NONE || header.ifi_type == ARPHRD_RAWIP,
         .mac = header.ifi_type == ARPHRD_ETHER ? attributes.mac(IFLA_ADDRESS) : std::nullopt,
         .master = attributes.get<int>(IFLA_MASTER),
         .mtu = attributes.get<std::uint32_t>(IFLA_MTU)});
}

void takeQdisc(KernelState& state, const Message& message) {
    const auto [header, attributes] = message.parts<tcmsg>();
    for (Link& link : state.links) {
        if (link.index == header.tcm_ifindex && header.tcm_parent == TC_H_CLSACT) {
            link.qdisc = attributes.text(TCA_KIND) == "clsact" ? Link::Qdisc::Clsact : Link::Qdisc::Ingress;
        }
    }
}

void takeAddress(KernelState& state, const Message& message) {
    const auto [header, attributes] = message.parts<ifaddrmsg>();
    // Where there are both, IFA_ADDRESS is the peer.
    const auto address = attributes.address(attributes.bytes(IFA_LOCAL) ? IFA_LOCAL : IFA_ADDRESS);
    if (address) {
        state.addresses.push_back({static_cast<int>(header.ifa_index),
                                   {*address, header.ifa_prefixlen},
                                   header.ifa_scope == RT_SCOPE_UNIVERSE,
                                   (header.ifa_flags & (IFA_F_DEPRECATED | IFA_F_TEMPORARY)) != 0});
    }
}

void takeRoute(KernelState& state, const Message& message) {
    const auto [header, attributes] = message.parts<rtmsg>();
    const auto family = familyOf(header.rtm_family);
    if (!family || (header.rtm_flags & RTM_F_CLONED) != 0 || header.rtm_type == RTN_THROW) {
        return;
    }
    Route route{attributes.get<std::uint32_t>(RTA_TABLE, header.rtm_table),
                {attributes.address(RTA_DST).value_or(ursp::IpAddress{*family}), header.rtm_dst_len},
                attributes.get<int>(RTA_OIF),
                attributes.address(RTA_GATEWAY),
                attributes.address(RTA_PREFSRC),
                header.rtm_type == RTN_LOCAL,
                attributes.nested(RTA_METRICS).get<std::uint32_t>(RTAX_MTU) == largestMtu};
    if (route.table == RT_TABLE_LOCAL) {
        state.local.push_back(route.destination);
    } else if (header.rtm_protocol == routeProtocol) {
        state.ownRoutes.push_back(route);
    } else if (auto hops = attributes.bytes(RTA_MULTIPATH)) {
        while (hops->size() >= sizeof(rtnexthop)) {
            const auto hop = netlink::fromBytes<rtnexthop>(*hops);
            const auto size = std::clamp<std::size_t>(RTNH_ALIGN(hop.rtnh_len), sizeof(hop), hops->size());
            route.link = hop.rtnh_ifindex;
            route.gateway = netlink::Attributes(hops->first(size).subspan(sizeof(hop))).address(RTA_GATEWAY);
            state.otherRoutes.push_back(route);
            hops = hops->subspan(size);
        }
    } else {
        state.otherRoutes.push_back(route);
    }
}

void takeRule(KernelState& state, const Message& message) {
    const auto [header, attributes] = message.parts<fib_rule_hdr>();
    const auto prefix = [&attributes = attributes](int type, std::uint8_t length) {
        const auto address = attributes.address(type);
        return address ? std::optional(ursp::IpPrefix{*address, length}) : std::nullopt;
    };
    const int ignoredUpTo = attributes.get<int>(FRA_SUPPRESS_PREFIXLEN, -1);
    bool hasOtherSelectors = header.tos != 0;
    for (const int type :
         {FRA_IP_PROTO, FRA_SPORT_RANGE, FRA_DPORT_RANGE, FRA_UID_RANGE, FRA_TUN_ID, FRA_L3MDEV}) {
        hasOtherSelectors = hasOtherSelectors || attributes.bytes(type);
    }
    if (const auto family = familyOf(header.family)) {
        auto& rules =
            attributes.get<std::uint8_t>(FRA_PROTOCOL) == routeProtocol ? state.ownRules : state.otherRules;
        rules.push_back({*family, attributes.get<std::uint32_t>(FRA_PRIORITY),
                         attributes.get<std::uint32_t>(FRA_FWMARK), attributes.get<std::uint32_t>(FRA_FWMASK),
                         prefix(FRA_SRC, header.src_len), attributes.text(FRA_IIFNAME),
                         attributes.get<std::uint32_t>(FRA_TABLE),
                         ignoredUpTo >= 0 ? std::optional<std::uint8_t>(ignoredUpTo) : std::nullopt,
                         prefix(FRA_DST, header.dst_len), attributes.text(FRA_OIFNAME),
                         (header.flags & FIB_RULE_INVERT) != 0, hasOtherSelectors});
    }
}

void takeNeighbour(KernelState& state, const Message& message) {
    const auto [header, attributes] = message.parts<ndmsg>();
    const auto address = attributes.address(NDA_DST);
    if (address && attributes.bytes(NDA_LLADDR)) {
        state.neighbours.push_back({header.ndm_ifindex, ursp::IpPrefix::host(*address)});
    }
}

}  // namespace

KernelState Routing::read() {
    for (int attempts = 10;; --attempts) {
        KernelState state;
        int error = 0;
        const auto dump = [&](int type, const auto& header, void (*take)(KernelState&, const Message&)) {
            if (error == 0) {
                error = socket_.ask({type, NLM_F_DUMP, header},
                                    [&](const Message& reply) { take(state, reply); });
            }
        };
        dump(RTM_GETLINK, ifinfomsg{}, takeLink);
        dump(RTM_GETQDISC, tcmsg{}, takeQdisc);
        dump(RTM_GETADDR, ifaddrmsg{}, takeAddress);
        dump(RTM_GETROUTE, rtmsg{}, takeRoute);
        dump(RTM_GETRULE, fib_rule_hdr{}, takeRule);
        if (std::any_of(state.addresses.begin(), state.addresses.end(), [](const Address& address) {
                return address.global && address.prefix.length < widestPlainLan;
            })) {
            dump(RTM_GETNEIGH, ndmsg{.ndm_family = AF_INET}, takeNeighbour);
        }
        if (error == 0) {
            return state;
        }
        if (error != EINTR || attempts == 0) {
            throw SystemError("read the network configuration", error);
        }
    }
}

std::optional<ursp::IpAddress> Routing::routerOn(int link) {
    std::optional<ursp::IpAddress> router;
    socket_.ask({RTM_GETNEIGH, NLM_F_DUMP, ndmsg{.ndm_family = AF_INET6}}, [&](const Message& reply) {
        const auto [header, attributes] = reply.parts<ndmsg>();
        const auto address = attributes.address(NDA_DST);
        // An advertisement without a link-layer address leaves its sender known, but not as a router.
        const bool candidate = !router && address && isLinkLocal(*address);
        if (header.ndm_ifindex == link && ((header.ndm_flags & NTF_ROUTER) != 0 || candidate)) {
            router = address;
        }
    });
    return router;
}

std::vector<std::uint32_t> Routing::filters(const Link& link, bool ingress) {
    std::vector<std::uint32_t> handles;
    const tcmsg side{.tcm_ifindex = link.index,
                     .tcm_parent = TC_H_MAKE(TC_H_CLSACT, ingress ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS)};
    socket_.ask({RTM_GETTFILTER, NLM_F_DUMP, side}, [&handles](const Message& reply) {
        const auto [header, attributes] = reply.parts<tcmsg>();
        const bool bpf = attributes.text(TCA_KIND) == "bpf";
        // Each priority is listed first, with no handle.
        if (!bpf || header.tcm_handle != 0) {
            handles.push_back(bpf ? header.tcm_handle : 0);
        }
    });
    return handles;
}

RoutingMonitor::RoutingMonitor(Loop& loop, std::function<void(bool)> changed)
    : socket_(NETLINK_ROUTE,
              {RTNLGRP_LINK, RTNLGRP_TC, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV4_ROUTE,
               RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV4_RULE, RTNLGRP_IPV6_RULE, RTNLGRP_IPV4_NETCONF}),
      watch_(loop, socket_.fd(), [this, changed = std::move(changed)] {
          bool filtersLost = false;
          const bool complete = socket_.drain([&filtersLost](const Message& event) {
              filtersLost = filtersLost || event.type == RTM_DELTFILTER || event.type == RTM_DELQDISC ||
                            event.type == RTM_DELLINK;
          });
          changed(filtersLost || !complete);
      }) {}

}  // namespace urspd
