#pragma once

#include <string>
#include <vector>

#include "net/layout.hpp"

namespace urspd {

struct Chain {
    std::string name;
    /// For a base chain: its type, hook and priority.
    std::string hook;
    std::vector<std::string> rules;
    bool operator==(const Chain&) const = default;
};

/// Only numbers and addresses go into it, never a name that came from outside.
struct Ruleset {
    /// The declarations of sets and counters.
    std::vector<std::string> objects;
    /// These see every packet.
    std::vector<Chain> marking;
    /// These see only a flow's first packet, so a second copy costs nothing.
    std::vector<Chain> translation;
    bool operator==(const Ruleset&) const = default;
};

/// Counts the packets that a LAN host sent too fast to be held.
constexpr const char* overflowCounterName = "too_fast";

/// Connection tracking tells one SPI from another only by zones. Returns the first rule that needs them.
const ursp::Rule* ruleNeedingZones(const std::vector<ursp::Rule>& rules);

struct RulesetOptions {
    bool zones = false;
    /// Forwarded packets pass the user's firewall before they wait, with the hold link as their way out.
    bool holdsAfterFirewall = false;
    bool operator==(const RulesetOptions&) const = default;
};

Ruleset planRuleset(const Layout& layout, const RulesetOptions& options);

}  // namespace urspd
