#pragma once

#include "firewall/model.hpp"

namespace urspd::firewall {

/// The tables of iptables-legacy and ip6tables-legacy that are in use, but for `nat`.
Ruleset readLegacyRuleset();

}  // namespace urspd::firewall
