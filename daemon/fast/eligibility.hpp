#pragma once

// Pure decisions: which connections and links the fast path may have, and what a connection is owed after.

#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "bpf/fast_shared.h"
#include "netlink/state.hpp"
#include "netlink/tracked_flow.hpp"

namespace urspd {

/// Whether nothing in the kernel or the daemon has to see each of its packets.
bool mayBeAdmitted(const TrackedFlow& flow);

struct TrackingTimes {
    std::chrono::seconds tcpEstablished{};
    /// What is left after a RST.
    std::chrono::seconds tcpReset{};
    std::chrono::seconds udpStream{};
};

/// The time that an entry should have left, now that packets have passed it by; absent if it needs no more.
std::optional<std::chrono::seconds> timeOwed(const TrackedFlow& flow, const TrackingTimes& times);

struct FastLinks {
    std::map<int, kernel::fast_link> links;
    /// For people: what is left to the usual way because of other programs' filters.
    std::vector<std::string> notes;
};

/// A lease would pass another program's ingress filter by. It would replay what one did at egress to a single
/// packet, and have it done again.
FastLinks planFastLinks(const KernelState& state, const std::map<int, kernel::link>& links,
                        const FilteredLinks& filtered);

}  // namespace urspd
