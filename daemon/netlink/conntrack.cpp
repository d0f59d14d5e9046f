#include "netlink/conntrack.hpp"

#include <arpa/inet.h>
#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/nf_conntrack_tcp.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_conntrack.h>
#include <linux/netlink.h>

#include "base/fd.hpp"

namespace urspd {

namespace {

using netlink::Attributes;

struct TupleAttributes {
    int source, destination, icmpId, icmpType, icmpCode;
};
constexpr TupleAttributes ipv4Tuple{CTA_IP_V4_SRC, CTA_IP_V4_DST, CTA_PROTO_ICMP_ID, CTA_PROTO_ICMP_TYPE,
                                    CTA_PROTO_ICMP_CODE};
constexpr TupleAttributes ipv6Tuple{CTA_IP_V6_SRC, CTA_IP_V6_DST, CTA_PROTO_ICMPV6_ID, CTA_PROTO_ICMPV6_TYPE,
                                    CTA_PROTO_ICMPV6_CODE};

bool isIcmp(std::uint8_t protocol) {
    return protocol == IPPROTO_ICMP || protocol == IPPROTO_ICMPV6;
}

netlink::Request conntrackRequest(int command, int flags = 0, std::uint8_t family = AF_UNSPEC) {
    // With version 0, a removal by mark ignores the family.
    return {NFNL_SUBSYS_CTNETLINK << 8 | command, flags, nfgenmsg{.nfgen_family = family, .version = 1}};
}

void putTuple(netlink::Request& request, int type, const FlowTuple& flow) {
    const auto& names = flow.source.family == ursp::Family::Ipv4 ? ipv4Tuple : ipv6Tuple;
    request.nest(type, [&] {
        request.nest(CTA_TUPLE_IP, [&] {
            request.putBytes(names.source, flow.source.bytes())
                .putBytes(names.destination, flow.destination.bytes());
        });
        request.nest(CTA_TUPLE_PROTO, [&] {
            request.put(CTA_PROTO_NUM, flow.protocol);
            if (isIcmp(flow.protocol)) {
                request.put(names.icmpId, htons(flow.sourcePort))
                    .put(names.icmpType, static_cast<std::uint8_t>(flow.port >> 8))
                    .put(names.icmpCode, static_cast<std::uint8_t>(flow.port));
            } else {
                request.put(CTA_PROTO_SRC_PORT, htons(flow.sourcePort))
                    .put(CTA_PROTO_DST_PORT, htons(flow.port));
            }
        });
    });
}

netlink::Request byTuple(int command, const FlowTuple& flow, int flags = 0) {
    auto request = conntrackRequest(command, flags, netlink::addressFamily(flow.source.family));
    putTuple(request, CTA_TUPLE_ORIG, flow);
    return request;
}

netlink::Request byMark(int command, int flags, std::uint32_t mark, std::uint32_t mask,
                        std::optional<ursp::Family> family = std::nullopt) {
    auto request = conntrackRequest(command, flags, family ? netlink::addressFamily(*family) : AF_UNSPEC);
    request.put(CTA_MARK, htonl(mark)).put(CTA_MARK_MASK, htonl(mask));
    return request;
}

FlowTuple tupleOf(const Attributes& tuple) {
    const Attributes ip = tuple.nested(CTA_TUPLE_IP);
    const Attributes transport = tuple.nested(CTA_TUPLE_PROTO);
    const auto& names = ip.bytes(CTA_IP_V4_SRC) ? ipv4Tuple : ipv6Tuple;
    return {transport.get<std::uint8_t>(CTA_PROTO_NUM), ip.address(names.source).value_or(ursp::IpAddress{}),
            ip.address(names.destination).value_or(ursp::IpAddress{}),
            ntohs(transport.get<std::uint16_t>(CTA_PROTO_SRC_PORT)),
            ntohs(transport.get<std::uint16_t>(CTA_PROTO_DST_PORT))};
}

std::uint32_t number(const netlink::Message& message, int type) {
    return ntohl(message.parts<nfgenmsg>().second.get<std::uint32_t>(type));
}

}  // namespace

TrackedFlow trackedFlowOf(const netlink::Message& message) {
    const Attributes flow = message.parts<nfgenmsg>().second;
    const auto has = [status = number(message, CTA_STATUS)](std::uint32_t bit) {
        return (status & bit) != 0;
    };
    const FlowTuple original = tupleOf(flow.nested(CTA_TUPLE_ORIG));
    // A flowtable takes only an established connection, and hides its state.
    const auto state =
        flow.nested(CTA_PROTOINFO).nested(CTA_PROTOINFO_TCP).get<std::uint8_t>(CTA_PROTOINFO_TCP_STATE);
    const bool open =
        state == TCP_CONNTRACK_ESTABLISHED || (has(IPS_OFFLOAD) && original.protocol == IPPROTO_TCP);
    return {.original = original,
            .reply = tupleOf(flow.nested(CTA_TUPLE_REPLY)),
            .mark = number(message, CTA_MARK),
            .timeLeft = std::chrono::seconds(number(message, CTA_TIMEOUT)),
            .established = open && has(IPS_SEEN_REPLY),
            .answered = has(IPS_SEEN_REPLY),
            .helped = flow.bytes(CTA_HELP) || has(IPS_SEQ_ADJUST),
            .offloaded = has(IPS_OFFLOAD)};
}

Conntrack::Conntrack() : socket_(NETLINK_NETFILTER) {}

std::optional<TrackedFlow> Conntrack::find(const FlowTuple& flow) {
    std::optional<TrackedFlow> found;
    socket_.ask(byTuple(IPCTNL_MSG_CT_GET, flow),
                [&found](const auto& reply) { found = trackedFlowOf(reply); });
    return found;
}

std::optional<std::uint32_t> Conntrack::markOf(const FlowTuple& flow) {
    const auto found = find(flow);
    return found ? std::optional(found->mark) : std::nullopt;
}

std::optional<FlowTuple> Conntrack::originalOf(const FlowTuple& translated) {
    const FlowTuple reply = replyTo(translated);
    const auto found = find(reply);
    // Unless it is the answer to a flow that came in.
    if (!found ||
        (found->original.source == reply.source && found->original.sourcePort == reply.sourcePort)) {
        return std::nullopt;
    }
    return found->original;
}

void Conntrack::track(const FlowTuple& original, const FlowTuple& translated, std::uint32_t mark) {
    // Its first packet follows at once, and sets the time that its protocol has.
    constexpr std::uint32_t seconds = 30;
    auto request = byTuple(IPCTNL_MSG_CT_NEW, original, NLM_F_CREATE | NLM_F_EXCL);
    putTuple(request, CTA_TUPLE_REPLY, replyTo(original));
    request.put(CTA_TIMEOUT, htonl(seconds)).put(CTA_MARK, htonl(mark));
    const int address = original.source.family == ursp::Family::Ipv4 ? CTA_NAT_V4_MINIP : CTA_NAT_V6_MINIP;
    request.nest(CTA_NAT_SRC, [&] { request.putBytes(address, translated.source.bytes()); });
    request.nest(CTA_NAT_DST, [&] {
        request.putBytes(address, translated.destination.bytes());
        request.nest(CTA_NAT_PROTO, [&] { request.put(CTA_PROTONAT_PORT_MIN, htons(translated.port)); });
    });
    socket_.ask(request);
}

void Conntrack::setMark(const FlowTuple& flow, std::uint32_t mark, std::uint32_t mask) {
    socket_.ask(byTuple(IPCTNL_MSG_CT_NEW, flow).put(CTA_MARK, htonl(mark)).put(CTA_MARK_MASK, htonl(mask)));
}

void Conntrack::setTimeLeft(const FlowTuple& flow, std::chrono::seconds time) {
    socket_.ask(byTuple(IPCTNL_MSG_CT_NEW, flow).put(CTA_TIMEOUT, htonl(time.count())));
}

bool Conntrack::loosen(const FlowTuple& flow) {
    const nf_ct_tcp_flags flags{
        .flags = IP_CT_TCP_FLAG_BE_LIBERAL,
        .mask = IP_CT_TCP_FLAG_BE_LIBERAL | IP_CT_TCP_FLAG_DATA_UNACKNOWLEDGED | IP_CT_TCP_FLAG_MAXACK_SET};
    auto request = byTuple(IPCTNL_MSG_CT_NEW, flow);
    request.nest(CTA_PROTOINFO, [&] {
        request.nest(CTA_PROTOINFO_TCP, [&] {
            request.put(CTA_PROTOINFO_TCP_FLAGS_ORIGINAL, flags).put(CTA_PROTOINFO_TCP_FLAGS_REPLY, flags);
        });
    });
    return socket_.ask(request) == 0;
}

void Conntrack::forget(const FlowTuple& flow) {
    socket_.ask(byTuple(IPCTNL_MSG_CT_DELETE, flow));
}

void Conntrack::forget(std::uint32_t mark, std::uint32_t mask, std::optional<ursp::Family> family) {
    socket_.perform(byMark(IPCTNL_MSG_CT_DELETE, 0, mark, mask, family), "remove tracked flows");
}

void Conntrack::forEach(std::uint32_t mark, std::uint32_t mask,
                        const std::function<void(const TrackedFlow&)>& take) {
    const int error = socket_.ask(byMark(IPCTNL_MSG_CT_GET, NLM_F_DUMP, mark, mask),
                                  [&take](const auto& reply) { take(trackedFlowOf(reply)); });
    if (error != 0 && error != EINTR) {
        throw SystemError("list tracked flows (the kernel needs CONFIG_NF_CT_NETLINK)", error);
    }
}

ConntrackUsage Conntrack::usage() {
    ConntrackUsage usage;
    const int error = socket_.ask(conntrackRequest(IPCTNL_MSG_CT_GET_STATS), [&usage](const auto& reply) {
        usage.entries = number(reply, CTA_STATS_GLOBAL_ENTRIES);
        usage.capacity = number(reply, CTA_STATS_GLOBAL_MAX_ENTRIES);
    });
    if (error != 0) {
        throw SystemError("reach connection tracking (the kernel needs CONFIG_NF_CT_NETLINK)", error);
    }
    socket_.ask(conntrackRequest(IPCTNL_MSG_CT_GET_STATS_CPU, NLM_F_DUMP), [&usage](const auto& reply) {
        usage.overflows += std::uint64_t{number(reply, CTA_STATS_DROP)} + number(reply, CTA_STATS_EARLY_DROP);
    });
    return usage;
}

}  // namespace urspd
