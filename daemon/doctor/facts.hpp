#pragma once

// What `urspctl doctor` finds out about the machine. Gathering it changes nothing.

#include <set>

#include "config/config.hpp"
#include "datapath/load_failure.hpp"
#include "doctor/mark_use.hpp"
#include "modem/problem.hpp"

namespace urspd {

struct DaemonFacts {
    bool modemAvailable = false;
    bool registered = false;
    std::vector<std::string> sessionLinks;
    std::vector<std::string> problems;
    std::vector<ModemProblem> modemProblems;
};

struct MachineFacts {
    /// Without privilege, the kernel's features and the firewall are not known.
    bool privileged = false;
    std::vector<MissingFeature> missing;
    /// Connection tracking's, which only some policies need.
    std::optional<MissingFeature> missingZones;
    std::optional<std::string> policyError;
    bool policyNeedsZones = false;
    std::optional<std::string> passwordError;
    bool forwardsIpv4 = false;
    /// Absent if IPv6 is off.
    std::optional<bool> forwardsIpv6;
    std::set<std::string> links;
    /// Those with a strict rp_filter.
    std::set<std::string> strictLinks;
    std::vector<MarkUse> markUses;
    /// Problems with the user's firewall.
    std::vector<std::string> blockingChains;
    /// The forward chains that name a modem's link, but not the hold link.
    std::vector<std::string> overlookingChains;
    /// Routes of other tables that steered traffic passes by.
    std::vector<Route> bypassedRoutes;
    bool clatWorks = false;
    bool atPortMissing = false;
};

struct BusFacts {
    bool reachable = false;
    bool modemServiceRuns = false;
    /// Absent if urspd does not run.
    std::optional<DaemonFacts> daemon;
};

MachineFacts gatherMachineFacts(const Config& config);

}  // namespace urspd
