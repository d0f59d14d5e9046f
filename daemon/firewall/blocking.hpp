#pragma once

#include "firewall/walk.hpp"

namespace urspd::firewall {

/// As much of a ruleset as blocks() needs, in bounded memory. Rules that do not fit become unknown.
Ruleset forwardingPart(const Ruleset& whole);

/// Whether the packet is sure to be dropped or rejected at the forward hook.
bool blocks(const Ruleset& ruleset, const Packet& packet, const AskSet& askSet);

}  // namespace urspd::firewall
