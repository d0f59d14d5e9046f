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

/// Where forwarded packets that have to wait are taken, with the hold link as their way out.
enum class HoldPoint : std::uint8_t {
    /// There is no firewall, but one may come.
    BeforeFirewall,
    AfterFirewall,
    /// Before it, but after it if the daemon has handed them back with firewallPass().
    AroundFirewall,
};

/// The mark of a packet that is to meet the user's firewall before it waits. The classifier overwrites
/// urspd's own bits, so it is all the others. They are cleared before any other program's IP chain.
inline std::uint32_t firewallPass(const Marks& marks) {
    return ~marks.all();
}

struct RulesetOptions {
    bool zones = false;
    HoldPoint holdPoint = HoldPoint::BeforeFirewall;
    bool operator==(const RulesetOptions&) const = default;
};

Ruleset planRuleset(const Layout& layout, const RulesetOptions& options);

}  // namespace urspd
