#include <linux/fib_rules.h>
#include <linux/if_arp.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include <cerrno>

#include <fmt/format.h>

#include "netlink/route_protocol.hpp"
#include "netlink/routing.hpp"

namespace urspd {

namespace {

using netlink::addressFamily;
using netlink::Request;

// The very worst is that of the unreachable routes with which some systems close their tables.
constexpr std::uint32_t lastResortMetric = 0xfffffffe;

Request addressRequest(int type, int flags, const Address& address) {
    const ursp::IpAddress& own = address.prefix.address;
    Request request(
        type, flags,
        ifaddrmsg{.ifa_family = addressFamily(own.family),
                  .ifa_prefixlen = address.prefix.length,
                  .ifa_scope = static_cast<__u8>(address.global ? RT_SCOPE_UNIVERSE : RT_SCOPE_LINK),
                  .ifa_index = static_cast<__u32>(address.link)});
    request.putBytes(IFA_LOCAL, own.bytes()).putBytes(IFA_ADDRESS, own.bytes());
    return request;
}

Request routeRequest(int type, int flags, const Route& route) {
    const bool ipv4 = route.destination.address.family == ursp::Family::Ipv4;
    const bool direct = !route.gateway && ipv4;
    // Without "onlink" the gateway would be looked up, perhaps through the route that this one replaces. IPv6
    // refuses that flag where the main table has another way to the gateway, so there it needs a route of its
    // own.
    Request request(type, flags,
                    rtmsg{.rtm_family = addressFamily(route.destination.address.family),
                          .rtm_dst_len = route.destination.length,
                          .rtm_protocol = routeProtocol,
                          .rtm_scope = static_cast<__u8>(direct ? RT_SCOPE_LINK : RT_SCOPE_UNIVERSE),
                          .rtm_type = RTN_UNICAST,
                          .rtm_flags = route.gateway && ipv4 ? RTNH_F_ONLINK : 0U});
    request.put(RTA_TABLE, route.table)
        .putBytes(RTA_DST, route.destination.address.bytes())
        .put(RTA_OIF, route.link);
    if (route.gateway) {
        request.putBytes(RTA_GATEWAY, route.gateway->bytes());
    }
    if (route.source) {
        request.putBytes(RTA_PREFSRC, route.source->bytes());
    }
    if (route.table == mainTable) {
        request.put(RTA_PRIORITY, lastResortMetric);
    }
    if (route.anySize) {
        request.nest(RTA_METRICS, [&request] {
            request.put(RTAX_MTU, largestMtu).put(RTAX_LOCK, std::uint32_t{1} << RTAX_MTU);
        });
    }
    return request;
}

Request ruleRequest(int type, int flags, const RoutingRule& rule) {
    Request request(
        type, flags,
        fib_rule_hdr{.family = addressFamily(rule.family),
                     .dst_len = static_cast<__u8>(rule.to ? rule.to->length : 0),
                     .src_len = static_cast<__u8>(rule.from ? rule.from->length : 0),
                     .action = static_cast<__u8>(rule.table != 0 ? FR_ACT_TO_TBL : FR_ACT_UNREACHABLE)});
    request.put(FRA_PROTOCOL, routeProtocol).put(FRA_PRIORITY, rule.priority).put(FRA_TABLE, rule.table);
    if (rule.mask != 0) {
        request.put(FRA_FWMARK, rule.mark).put(FRA_FWMASK, rule.mask);
    }
    if (rule.from) {
        request.putBytes(FRA_SRC, rule.from->address.bytes());
    }
    if (rule.to) {
        request.putBytes(FRA_DST, rule.to->address.bytes());
    }
    if (!rule.inputLink.empty()) {
        request.putText(FRA_IIFNAME, rule.inputLink);
    }
    if (!rule.outputLink.empty()) {
        request.putText(FRA_OIFNAME, rule.outputLink);
    }
    if (rule.ignoredUpTo) {
        request.put(FRA_SUPPRESS_PREFIXLEN, std::uint32_t{*rule.ignoredUpTo});
    }
    return request;
}

Request clsactRequest(int type, int flags, const Link& link) {
    Request request(
        type, flags,
        tcmsg{.tcm_ifindex = link.index, .tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0), .tcm_parent = TC_H_CLSACT});
    request.putText(TCA_KIND, "clsact");
    return request;
}

}  // namespace

Routing::Routing() : socket_(NETLINK_ROUTE) {}

void Routing::setFlag(const Link& link, unsigned flag, bool value) {
    socket_.perform({RTM_SETLINK, 0,
                     ifinfomsg{.ifi_index = link.index, .ifi_flags = value ? flag : 0, .ifi_change = flag}},
                    "change the state of " + link.name, {ENODEV});
}

void Routing::setUp(const Link& link, bool up) {
    setFlag(link, IFF_UP, up);
    // Asking about one link makes recent kernels act on its carrier now, rather than within a second.
    socket_.ask({RTM_GETLINK, 0, ifinfomsg{.ifi_index = link.index}});
}

void Routing::setPromiscuous(const Link& link, bool promiscuous) {
    setFlag(link, IFF_PROMISC, promiscuous);
}

void Routing::setMtu(const Link& link, std::uint32_t mtu) {
    socket_.perform(Request(RTM_SETLINK, 0, ifinfomsg{.ifi_index = link.index}).put(IFLA_MTU, mtu),
                    fmt::format("set the MTU of {} to {}", link.name, mtu), {ENODEV});
}

void Routing::remove(const Link& link) {
    socket_.perform({RTM_DELLINK, 0, ifinfomsg{.ifi_index = link.index}}, "remove " + link.name, {ENODEV});
}

void Routing::add(const Address& address) {
    const bool ipv6 = address.prefix.address.family == ursp::Family::Ipv6;
    Request request = addressRequest(RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL, address);
    // The network gave the address to this session alone, so there is no duplicate to wait for.
    request.put(IFA_FLAGS, std::uint32_t{IFA_F_NOPREFIXROUTE} | (ipv6 ? IFA_F_NODAD : 0));
    // An IPv6 address's scope follows from its bits, so being deprecated has to do.
    if (ipv6 && !address.global) {
        request.put(IFA_CACHEINFO, ifa_cacheinfo{.ifa_prefered = 0, .ifa_valid = ~0U});
    }
    socket_.perform(request, "add the address " + toString(address.prefix), {EEXIST, ENODEV});
}

void Routing::remove(const Address& address) {
    socket_.perform(addressRequest(RTM_DELADDR, 0, address), "remove the address " + toString(address.prefix),
                    {EADDRNOTAVAIL, ENODEV, ENXIO});
}

void Routing::add(const Route& route) {
    socket_.perform(routeRequest(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, route),
                    fmt::format("add the route to {} in table {}", toString(route.destination), route.table));
}

void Routing::remove(const Route& route) {
    socket_.perform(routeRequest(RTM_DELROUTE, 0, route), "remove a route", {ESRCH, ENODEV});
}

// Not exclusive: the kernel would take a rule for its equal if it merely lacks a selector.
void Routing::add(const RoutingRule& rule) {
    socket_.perform(
        ruleRequest(RTM_NEWRULE, NLM_F_CREATE, rule),
        "add a routing rule (the kernel needs CONFIG_IP_MULTIPLE_TABLES and CONFIG_IPV6_MULTIPLE_TABLES)");
}

void Routing::remove(const RoutingRule& rule) {
    socket_.perform(ruleRequest(RTM_DELRULE, 0, rule), "remove a routing rule", {ENOENT});
}

void Routing::addClsact(const Link& link) {
    socket_.perform(clsactRequest(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, link),
                    "add a clsact qdisc to " + link.name + " (the kernel needs CONFIG_NET_SCH_INGRESS)",
                    {EEXIST, ENODEV});
}

void Routing::removeClsact(const Link& link) {
    if (filters(link, true).empty() && filters(link, false).empty()) {
        socket_.perform(clsactRequest(RTM_DELQDISC, 0, link), "remove the clsact qdisc of " + link.name,
                        {ENOENT, ENODEV, EINVAL});
    }
}

}  // namespace urspd
