#pragma once

// What follows from the facts. No I/O.

#include "probe/facts.hpp"

namespace urspd::probe {

/// The first three each start with a verdict and a colon, such as "yes:", "no:" or "unknown:".
struct Advice {
    std::string severalSessions;
    std::string slices;
    std::string policy;
    /// The keys of the `modem` section. Empty if none would work.
    std::vector<std::pair<std::string, std::string>> configuration;
    /// The one session of `type: static`.
    std::optional<std::string> staticLink;
    std::optional<std::string> udevRule;
    /// What else to do.
    std::vector<std::string> steps;
};

Advice advise(const MachineFacts& machine, const ModemFacts& modem);

}  // namespace urspd::probe
