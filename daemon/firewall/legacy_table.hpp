#pragma once

// A table of iptables-legacy or ip6tables-legacy, as the kernel hands it out.

#include "firewall/model.hpp"

namespace urspd::firewall {

struct LegacyTable {
    /// Prerouting, input, forward, output and postrouting.
    static constexpr std::size_t hookCount = 5;

    ursp::Family family = ursp::Family::Ipv4;
    std::string name;
    /// A bit for each hook that it has a chain at.
    std::uint32_t hooks = 0;
    /// The offsets in `entries` of each such chain, and of its policy.
    std::array<std::uint32_t, hookCount> starts{};
    std::array<std::uint32_t, hookCount> policies{};
    ursp::Bytes entries;
};

/// Adds its chains. A table that is empty, malformed or too large becomes one chain that may do anything.
void addLegacyTable(Ruleset& ruleset, const LegacyTable& table);

}  // namespace urspd::firewall
