#pragma once

// The sets and maps of nftables. Those written into a rule are read whole; named ones can be large and change
// often, so the kernel is asked about one key at a time.

#include <map>

#include "firewall/nft_rules.hpp"
#include "firewall/walk.hpp"

namespace urspd::firewall {

/// The places of one table's chains in Ruleset::chains, by name.
using ChainPlaces = std::map<std::string, std::size_t>;

/// `data` holds an NFTA_DATA_VERDICT. Nothing if it says to go on.
std::optional<Verdict> verdictIn(const netlink::Attributes& data, const ChainPlaces& chains);

/// What the expressions that `owner` gives to elements do beyond counting, as for an Effect. Empty if
/// nothing.
std::string effectOfElements(const netlink::Attributes& owner, int singleType, int listType);

struct SetContents {
    /// Of a verdict map, by verdict. Any other set has all its keys under none.
    std::map<std::optional<Verdict>, Ranges> ranges;
    /// Whether `ranges` is all there is to it.
    bool complete = true;
    /// What its elements set off, as for an Effect.
    std::string effect;
};

SetContents readContents(const nft::Object& set, const ChainPlaces& chains);

Truth askKernel(const NamedSet& set, ursp::ByteView key);

}  // namespace urspd::firewall
