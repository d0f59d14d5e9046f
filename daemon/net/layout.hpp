#pragma once

// Pure planning: how things are, in the terms in which routes, link tables and the ruleset are planned.
// docs/datapath.md explains the result.

#include <array>
#include <map>
#include <set>
#include <vector>

#include "compiler/kernel.hpp"
#include "net/other_routes.hpp"
#include "net/outlet.hpp"
#include "net/settings.hpp"

namespace urspd {

/// An outlet and the paths that lead to it.
struct Exit {
    const Outlet* outlet = nullptr;
    PathId ownPath = 0;
    /// The own one among them.
    std::vector<PathId> paths;
};

/// What the default rule makes of traffic, by family.
using DefaultOutcomes = std::array<Outcome, 2>;

struct Layout {
    const NetSettings& settings;
    const KernelState& state;
    std::vector<Exit> exits;
    std::vector<const Link*> lans;
    /// The exits' links, the CLAT's, and any other with a default route.
    std::set<int> uplinks;
    int holdLink = 0;
    std::optional<Address> clat;
    OtherRoutes others;
    /// The way of unsteered traffic. It is Unsteered where that is left to the system.
    DefaultOutcomes lastResort;

    Marks marks() const { return Marks(settings.markMask); }
    bool isLan(int link) const;
    /// Null unless the last resort is Ready.
    const Exit* lastResortExit(ursp::Family family) const;
};

/// The links that `lan` names. A pattern passes over those that have another job, as `outlets` do.
std::vector<const Link*> lanLinks(const NetSettings& settings, const KernelState& state,
                                  const std::map<Egress, std::string>& outlets);

Layout layOut(const NetSettings& settings, const KernelState& state, const std::map<Egress, Outlet>& outlets,
              const std::map<PathId, Path>& paths, const DefaultOutcomes& byDefault);

/// Destinations that are never steered, sorted.
std::vector<ursp::IpPrefix> exemptDestinations(const Layout& layout);
/// Routes that a rule keeps for some traffic, to destinations that are steered all the same.
std::vector<Route> bypassedRoutes(const Layout& layout);

}  // namespace urspd
