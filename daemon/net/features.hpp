#pragma once

// What the kernel lacks of netfilter, routing and tc. The probes take CAP_NET_ADMIN, and change nothing.

#include <vector>

#include <ursp/rule.hpp>

#include "datapath/load_failure.hpp"

namespace urspd {

/// What steering needs under any policy, apart from tc.
std::vector<MissingFeature> missingNetworkFeatures();
/// Tried in a network namespace of their own; empty if there can be none.
std::vector<MissingFeature> missingTcFeatures();

/// Only a policy that tells SPIs apart needs them. False if that cannot be found out.
bool lacksConntrackZones();
MissingFeature conntrackZones();
/// Why this kernel cannot carry the rules out.
std::optional<std::string> problemWithZones(const std::vector<ursp::Rule>& rules);

}  // namespace urspd
