#pragma once

#include "firewall/legacy_table.hpp"

namespace urspd::firewall {

/// The tables of iptables-legacy and ip6tables-legacy that are in use, but for `nat`.
std::vector<LegacyTable> fetchLegacyTables();
Ruleset readLegacyRuleset(const std::vector<LegacyTable>& tables = fetchLegacyTables());
/// It changes with the rules and not with their counters, and costs far less than reading them.
std::size_t fingerprintOf(std::vector<LegacyTable> tables);

}  // namespace urspd::firewall
