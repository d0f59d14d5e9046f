#pragma once

// Turns the expressions of an nftables rule into steps.

#include "firewall/nft_sets.hpp"

namespace urspd::firewall {

/// What the rules of a table refer to by name.
struct TableScope {
    struct Set {
        nft::Object definition;
        /// Null for a set that is written into its rule.
        std::shared_ptr<NamedSet> named;
    };

    ChainPlaces chains;
    std::map<std::string, Set> sets;
};

/// A verdict map becomes one rule for each of its verdicts.
void addNftRule(Chain& chain, const nft::Object& rule, const TableScope& scope);

}  // namespace urspd::firewall
