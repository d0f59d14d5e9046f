#pragma once

// What other programs' routes and rules mean for steering. No I/O.

#include <vector>

#include "netlink/state.hpp"

namespace urspd {

struct OtherRoutes {
    /// They lead everywhere: default routes, and sets such as 0.0.0.0/1 and 128.0.0.0/1 that stand for one.
    std::vector<Route> defaults;
    /// They lead to a place of their own, for all traffic.
    std::vector<Route> specific;
    /// The same, but only for what a rule selects, so that steered traffic passes them by.
    std::vector<Route> selective;
};

OtherRoutes sortOtherRoutes(const KernelState& state);

/// Whether the main table, or one that is consulted after it, has a default route that can be used.
bool hasDefaultRoute(const KernelState& state, ursp::Family family);

/// The rules whose table delivers everything to this machine, as TPROXY needs.
std::vector<RoutingRule> rulesThatDeliverLocally(const KernelState& state);

}  // namespace urspd
