#pragma once

#include "firewall/model.hpp"
#include "firewall/nft_rules.hpp"

namespace urspd::firewall {

/// Other programs' nftables chains, filled with these rules. Dormant tables are left out.
Ruleset readNftRuleset(const std::vector<nft::Object>& rules);

}  // namespace urspd::firewall
