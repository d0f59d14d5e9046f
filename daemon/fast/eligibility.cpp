#include "fast/eligibility.hpp"

#include <netinet/in.h>

#include <fmt/format.h>
#include <ursp/text.hpp>

namespace urspd {

namespace {

// Names are learned from DNS, and each SPI of ESP in UDP may have a session of its own.
bool isReadByClassifier(const FlowTuple& flow) {
    constexpr std::uint16_t dns = 53;
    constexpr std::uint16_t ipsecNat = 4500;
    const auto uses = [&flow](std::uint16_t port) { return flow.port == port || flow.sourcePort == port; };
    return uses(dns) || (flow.protocol == IPPROTO_UDP && uses(ipsecNat));
}

// A tunnel that is no session may need the route, which a lease does not have.
bool canCarryLeases(const Link& link, const kernel::link& record) {
    const auto has = [&record](std::uint32_t flags) { return (record.flags & flags) != 0; };
    return has(kernel::LINK_LAN | kernel::LINK_UPLINK) &&
           !has(kernel::LINK_CLAT | kernel::LINK_ETHERNET_SESSION) &&
           (link.mac || (link.rawIp && has(kernel::LINK_EGRESS) && !has(kernel::LINK_LAN)));
}

}  // namespace

bool mayBeAdmitted(const TrackedFlow& flow) {
    const bool settled = flow.original.protocol == IPPROTO_TCP
                             ? flow.established
                             : flow.original.protocol == IPPROTO_UDP && flow.answered;
    return settled && !flow.helped && !flow.offloaded && !isReadByClassifier(flow.original) &&
           !isReadByClassifier(flow.reply);
}

// Tracking may have missed the packets that make a UDP flow a stream, or have last seen TCP data that it took
// for unacknowledged. Either leaves the entry a fraction of its time.
std::optional<std::chrono::seconds> timeOwed(const TrackedFlow& flow, const TrackingTimes& times) {
    const bool tcp = flow.original.protocol == IPPROTO_TCP;
    if (flow.offloaded || (tcp && !(flow.established && flow.timeLeft > times.tcpReset))) {
        return std::nullopt;
    }
    return std::max(flow.timeLeft, tcp ? times.tcpEstablished : times.udpStream);
}

FastLinks planFastLinks(const KernelState& state, const std::map<int, kernel::link>& links,
                        const FilteredLinks& filtered) {
    FastLinks plan;
    for (const auto& [index, record] : links) {
        const Link* link = state.link(index);
        if (link == nullptr || !canCarryLeases(*link, record)) {
            continue;
        }
        const bool isLan = (record.flags & kernel::LINK_LAN) != 0;
        const int routedAs = isLan && (record.flags & kernel::LINK_WATCHES_DNS) == 0 ? link->master : index;
        // br_netfilter tracks and translates a packet before the bridge device sees it.
        const bool starts =
            !link->bridge && !filtered.atIngress.contains(index) && !filtered.atIngress.contains(routedAs);
        plan.links[index] = {starts ? static_cast<__u32>(routedAs) : 0,
                             filtered.atEgress.contains(index) ? 0U : 1U};
        for (const auto& [side, verb] :
             {std::pair(&filtered.atIngress, "comes in"), {&filtered.atEgress, "leaves"}}) {
            if (side->contains(index)) {
                plan.notes.push_back(
                    fmt::format("what {} by {} takes the usual way, since another program filters it with tc",
                                verb, ursp::printable(link->name)));
            }
        }
    }
    return plan;
}

}  // namespace urspd
