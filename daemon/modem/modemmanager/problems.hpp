#pragma once

// What keeps ModemManager and its modem from serving a policy, and what to do about it. No I/O.

#include <optional>
#include <string>
#include <vector>

#include "modem/at/policy_port.hpp"
#include "modem/modemmanager/profiles.hpp"
#include "modem/problem.hpp"

namespace urspd::mm {

/// What is known beside the view of the modem.
struct Circumstances {
    at::PortFacts port;
    std::optional<StoredProfiles> storedProfiles;
    std::optional<std::string> enableFailure;
    bool networkManagerManages = false;
    /// The bearers of other programs among portHolders().
    std::vector<SessionId> foreignHolders;
};

std::vector<ModemProblem> findProblems(const ModemManagerSettings& settings, const ModemView& modem,
                                       const Circumstances& circumstances);

}  // namespace urspd::mm
