#pragma once

#include "doctor/link_use.hpp"
#include "doctor/nft_rules.hpp"

namespace urspd {

/// The chains that IP packets pass, with what these rules do in them. It includes those of legacy iptables,
/// of which the worst has to be assumed.
std::vector<FirewallChain> readFirewallChains(const std::vector<nft::Object>& rules);

}  // namespace urspd
