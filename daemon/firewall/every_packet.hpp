#pragma once

#include "firewall/model.hpp"

namespace urspd::firewall {

/// Why the packets in the midst of a forwarded flow must not skip the firewall and be treated like an earlier
/// one: "nftables chain inet filter forward has a quota". Nothing if they may.
std::optional<std::string> needsEveryPacket(const Ruleset& ruleset);

}  // namespace urspd::firewall
