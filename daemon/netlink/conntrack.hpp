#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <vector>

#include "netlink/socket.hpp"
#include "netlink/tracked_flow.hpp"

namespace urspd {

struct ConntrackUsage {
    std::uint32_t entries = 0;
    std::uint32_t capacity = 0;
    /// Flows that were turned away or evicted because the table was full.
    std::uint64_t overflows = 0;
};

/// Of a reply or an event.
TrackedFlow trackedFlowOf(const netlink::Message& message);

/// The kernel's connection tracking, which is the daemon's flow table.
class Conntrack {
public:
    Conntrack();

    /// By either of its tuples. These two are absent if the flow is not tracked.
    std::optional<TrackedFlow> find(const FlowTuple& flow);
    std::optional<std::uint32_t> markOf(const FlowTuple& flow);
    /// What a TCP or UDP flow was before NAT made this of it.
    std::optional<FlowTuple> originalOf(const FlowTuple& translated);
    /// Starts a TCP or UDP flow with this translation. The kernel picks the source port.
    void track(const FlowTuple& original, const FlowTuple& translated, std::uint32_t mark);
    /// Sets the bits of the mask. A flow that has gone is no error.
    void setMark(const FlowTuple& flow, std::uint32_t mark, std::uint32_t mask);
    void setTimeLeft(const FlowTuple& flow, std::chrono::seconds time);
    /// Makes tracking take a TCP connection's packets whatever their sequence numbers, and forget which it
    /// has seen acknowledged. False if the flow has gone.
    bool loosen(const FlowTuple& flow);
    void forget(const FlowTuple& flow);
    /// These two take the flows whose mark, under the mask, is the given one.
    void forget(std::uint32_t mark, std::uint32_t mask, std::optional<ursp::Family> family = std::nullopt);
    void forEach(std::uint32_t mark, std::uint32_t mask, const std::function<void(const TrackedFlow&)>& take);
    ConntrackUsage usage();

private:
    netlink::Socket socket_;
};

}  // namespace urspd
