#pragma once

// Pure decisions: which connections and links the fast path may have, and what a connection is owed after.

#include <chrono>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "bpf/shared.h"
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
    /// Those that a lease may lead to. Each has the link that routing sees its packets come in by, or 0 if no
    /// lease may start there.
    std::map<int, int> routedAs;
    /// For people: the links whose incoming packets are left to other programs' filters.
    std::vector<std::string> notes;
};

/// `filtered` are the links on which another program has an ingress filter, which a lease would pass by.
FastLinks planFastLinks(const KernelState& state, const std::map<int, kernel::link>& links,
                        const std::set<int>& filtered);

}  // namespace urspd
