#include "firewall/extensions.hpp"

#include <net/if.h>
#include <netinet/in.h>

#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/xt_CT.h>
#include <linux/netfilter/xt_conntrack.h>
#include <linux/netfilter/xt_iprange.h>
#include <linux/netfilter/xt_multiport.h>
#include <linux/netfilter/xt_set.h>
#include <linux/netfilter/xt_tcpudp.h>
#include <linux/netfilter_ipv4/ip_tables.h>

#include <algorithm>
#include <string_view>

#include "netlink/socket.hpp"

namespace urspd::firewall {

namespace {

using netlink::bytesOf;
using netlink::fromBytes;

constexpr Operand sourcePort{Field::TransportHeader, 2, 0};
constexpr Operand destinationPort{Field::TransportHeader, 2, 2};
constexpr Operand tcpFlags{Field::TransportHeader, 1, 13};

bool isOneOf(std::string_view name, std::initializer_list<std::string_view> names) {
    return std::find(names.begin(), names.end(), name) != names.end();
}

Test portsIn(const Operand& port, std::span<const std::uint16_t, 2> range, bool negated) {
    return inRange({port}, bytesOf(htons(range[0])), bytesOf(htons(range[1])), negated);
}

void addTcp(Rule& rule, const xt_tcp& tcp) {
    rule.emplace_back(portsIn(sourcePort, tcp.spts, (tcp.invflags & XT_TCP_INV_SRCPT) != 0));
    rule.emplace_back(portsIn(destinationPort, tcp.dpts, (tcp.invflags & XT_TCP_INV_DSTPT) != 0));
    rule.emplace_back(equals(tcpFlags.masked(bytesOf(tcp.flg_mask)), bytesOf(tcp.flg_cmp),
                             (tcp.invflags & XT_TCP_INV_FLAGS) != 0));
    if (tcp.option != 0) {
        rule.emplace_back(testOfVarying("TCP options"));
    }
}

void addUdp(Rule& rule, const xt_udp& udp) {
    rule.emplace_back(portsIn(sourcePort, udp.spts, (udp.invflags & XT_UDP_INV_SRCPT) != 0));
    rule.emplace_back(portsIn(destinationPort, udp.dpts, (udp.invflags & XT_UDP_INV_DSTPT) != 0));
}

Test multiportTest(const xt_multiport_v1& list) {
    Ranges ranges;
    const auto add = [&ranges](std::initializer_list<std::uint16_t> ports) {
        for (const std::uint16_t port : ports) {
            ranges.push_back(port >> 8);
            ranges.push_back(port & 0xff);
        }
    };
    const std::size_t count = std::min<std::size_t>(list.count, XT_MULTI_PORTS);
    for (std::size_t index = 0; index < count; ++index) {
        const std::uint16_t low = list.ports[index];
        const std::uint16_t high = list.pflags[index] != 0 && index + 1 < count ? list.ports[++index] : low;
        if (list.flags != XT_MULTIPORT_DESTINATION) {
            add({low, 0, high, 0xffff});
        }
        if (list.flags != XT_MULTIPORT_SOURCE) {
            add({0, low, 0xffff, high});
        }
    }
    return {{sourcePort, destinationPort}, std::move(ranges), list.invert != 0};
}

void addAddressRanges(Rule& rule, const xt_iprange_mtinfo& ranges, ursp::Family family) {
    const auto add = [&](bool source, const nf_inet_addr& low, const nf_inet_addr& high, int inversion) {
        const Operand address = addressOperand(family, source);
        rule.emplace_back(inRange({address}, bytesOf(low).first(address.length),
                                  bytesOf(high).first(address.length), (ranges.flags & inversion) != 0));
    };
    if ((ranges.flags & IPRANGE_SRC) != 0) {
        add(true, ranges.src_min, ranges.src_max, IPRANGE_SRC_INV);
    }
    if ((ranges.flags & IPRANGE_DST) != 0) {
        add(false, ranges.dst_min, ranges.dst_max, IPRANGE_DST_INV);
    }
}

// ICMPv6 has the same structure, but no type that stands for all.
Test icmpTest(const ipt_icmp& icmp, ursp::Family family) {
    const bool any = family == ursp::Family::Ipv4 && icmp.type == 0xff;
    const ursp::Bytes low = any ? ursp::Bytes{0, 0} : ursp::Bytes{icmp.type, icmp.code[0]};
    const ursp::Bytes high = any ? ursp::Bytes{0xff, 0xff} : ursp::Bytes{icmp.type, icmp.code[1]};
    return inRange({{Field::TransportHeader, 1, 0}, {Field::TransportHeader, 1, 1}}, low, high,
                   (icmp.invflags & IPT_ICMP_INV) != 0);
}

Test anyTrackingBit(std::uint32_t states, std::uint32_t statuses, bool negated) {
    const std::uint64_t none = 0;
    return inRange({Operand{Field::TrackingState}.masked(bytesOf(states)),
                    Operand{Field::TrackingStatus}.masked(bytesOf(statuses))},
                   bytesOf(none), bytesOf(none), !negated);
}

// Revision 3 begins like 2.
void addConntrack(Rule& rule, const xt_conntrack_mtinfo2& match) {
    if ((match.match_flags & XT_CONNTRACK_STATE) != 0) {
        const auto bitFor = [&match](unsigned state, std::uint32_t bit) {
            return (match.state_mask & state) != 0 ? bit : 0;
        };
        constexpr std::uint32_t sameAsInNftables = 0xf;
        rule.emplace_back(anyTrackingBit(
            (match.state_mask & sameAsInNftables) |
                bitFor(XT_CONNTRACK_STATE_UNTRACKED, NF_CT_STATE_UNTRACKED_BIT),
            bitFor(XT_CONNTRACK_STATE_SNAT, IPS_SRC_NAT) | bitFor(XT_CONNTRACK_STATE_DNAT, IPS_DST_NAT),
            (match.invert_flags & XT_CONNTRACK_STATE) != 0));
    }
    if ((match.match_flags & XT_CONNTRACK_EXPIRES) != 0) {
        rule.emplace_back(testOfVarying("a connection's expiry"));
    }
    if ((match.match_flags & ~(XT_CONNTRACK_STATE | XT_CONNTRACK_STATE_ALIAS)) != 0) {
        rule.emplace_back(Test{{{Field::TrackingOther}}});
    }
}

bool isSteadyMatch(const Extension& match) {
    if (match.name == "set" && match.revision == 4) {
        const auto set = fromBytes<xt_set_info_match_v4>(match.data);
        return set.packets.op == IPSET_COUNTER_NONE && set.bytes.op == IPSET_COUNTER_NONE;
    }
    return isOneOf(
        match.name,
        {"addrtype", "ah",     "connlabel", "connmark",   "devgroup", "dscp", "dst",   "eui64",   "frag",
         "hbh",      "helper", "hl",        "ipv6header", "mac",      "mark", "owner", "physdev", "pkttype",
         "policy",   "realm",  "rpfilter",  "rt",         "socket",   "tos",  "ttl"});
}

}  // namespace

Operand addressOperand(ursp::Family family, bool source) {
    if (family == ursp::Family::Ipv4) {
        return source ? Operand{Field::NetworkHeader, 4, 12} : Operand{Field::NetworkHeader, 4, 16};
    }
    return source ? Operand{Field::NetworkHeader, 16, 8} : Operand{Field::NetworkHeader, 16, 24};
}

void addMatch(Rule& rule, const Extension& match, ursp::Family family) {
    const std::string& name = match.name;
    if (name == "tcp") {
        addTcp(rule, fromBytes<xt_tcp>(match.data));
    } else if (name == "udp") {
        addUdp(rule, fromBytes<xt_udp>(match.data));
    } else if (name == "multiport" && match.revision == 1) {
        rule.emplace_back(multiportTest(fromBytes<xt_multiport_v1>(match.data)));
    } else if (name == "iprange" && match.revision == 1) {
        addAddressRanges(rule, fromBytes<xt_iprange_mtinfo>(match.data), family);
    } else if (name == "icmp" || name == "icmp6") {
        rule.emplace_back(icmpTest(fromBytes<ipt_icmp>(match.data), family));
    } else if (name == "conntrack" && (match.revision == 2 || match.revision == 3)) {
        addConntrack(rule, fromBytes<xt_conntrack_mtinfo2>(match.data));
    } else if (name == "state") {
        rule.emplace_back(anyTrackingBit(fromBytes<std::uint32_t>(match.data), 0, false));
    } else if (name == "length") {
        rule.emplace_back(testOfVarying("a packet's length"));
    } else if (name == "tcpmss") {
        rule.emplace_back(testOfVarying("TCP options"));
    } else if (name != "comment") {
        if (!isSteadyMatch(match)) {
            rule.emplace_back(Effect{"the match " + ursp::printable(name)});
        }
        rule.emplace_back(Test{});
    }
}

void addTarget(Rule& rule, const Extension& target) {
    const std::string& name = target.name;
    if (name == "REJECT") {
        rule.emplace_back(Verdict{Verdict::Kind::Drop});
    } else if (name == "CT") {
        if (target.revision > 0 && fromBytes<xt_ct_target_info_v1>(target.data).timeout[0] != 0) {
            rule.emplace_back(Effect{timeoutPolicy});
        }
    } else if (!isOneOf(name, {"CHECKSUM", "CLASSIFY", "CONNMARK", "DSCP", "HL", "MARK", "NOTRACK", "TCPMSS",
                               "TOS", "TPROXY", "TTL"})) {
        rule.emplace_back(Effect{ursp::printable(name)});
        if (!isOneOf(name, {"LOG", "NFLOG", "TEE", "TRACE"})) {
            rule.emplace_back(Verdict{Verdict::Kind::Unknown});
        }
    }
}

}  // namespace urspd::firewall
