#pragma once

#include "doctor/mark_use.hpp"
#include "firewall/nft_rules.hpp"

namespace urspd {

/// One for each chain.
std::vector<MarkUse> markUsesOf(const std::vector<nft::Object>& rules);

}  // namespace urspd
