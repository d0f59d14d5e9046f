#pragma once

// The matches and targets of iptables, which are the same in its legacy tables and in nftables.

#include "firewall/model.hpp"

namespace urspd::firewall {

struct Extension {
    std::string name;
    unsigned revision = 0;
    /// The kernel's structure for it. What is missing counts as zero.
    ursp::ByteView data;
};

void addMatch(Rule& rule, const Extension& match, ursp::Family family);
void addTarget(Rule& rule, const Extension& target);

/// The source or the destination address.
Operand addressOperand(ursp::Family family, bool source);

}  // namespace urspd::firewall
