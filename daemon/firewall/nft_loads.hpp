#pragma once

// What the nftables expressions that only fill a register put there.

#include "firewall/model.hpp"
#include "firewall/nft_rules.hpp"

namespace urspd::firewall {

struct Load {
    std::uint32_t destination = 0;
    Operand operand;
};

/// Nothing if the expression does anything else.
std::optional<Load> loadOf(const nft::Expression& expression);

/// The place that a payload expression reads or writes.
Operand payloadOperand(const netlink::Attributes& payload);

/// Whether an exthdr expression is about TCP's maximum segment size.
bool isAboutMss(const netlink::Attributes& exthdr);

}  // namespace urspd::firewall
