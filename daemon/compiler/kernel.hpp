#pragma once

// Between the daemon's types and those that it shares with the BPF programs.

#include <bit>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include <ursp/address.hpp>
#include <ursp/rule.hpp>

#include "bpf/shared.h"

namespace urspd {

kernel::address toKernel(const ursp::IpAddress& address);
kernel::prefix toKernel(const ursp::IpPrefix& prefix);
kernel::rule_set toKernel(const ursp::RuleSet& rules);
ursp::IpAddress fromKernel(const kernel::address& address);
ursp::RuleSet fromKernel(const kernel::rule_set& rules);

inline void add(kernel::rule_set& set, std::uint8_t rule) {
    set.word[rule / 64] |= std::uint64_t{1} << (rule % 64);
}

/// What the programs need to know of links and paths.
struct LinkTables {
    int holdIfindex = 0;
    std::map<int, kernel::link> links;
    /// To the link that owns the address, or OWNER_LAN.
    std::map<ursp::IpAddress, int> sources;
    std::vector<int> lanPorts;
    std::map<std::uint8_t, kernel::path> paths;
    /// The sources that a link carries untranslated, beyond a delegated prefix.
    std::vector<std::pair<int, ursp::IpPrefix>> routed;
    std::optional<ursp::IpPrefix> nat64;
};

/// How verdicts are written into the configured bits of a mark; see bpf/shared.h.
class Marks {
public:
    explicit Marks(std::uint32_t mask) : mask_(mask) {}

    std::uint32_t all() const { return mask_; }
    std::uint32_t flagBit() const { return mask_ & -mask_; }
    /// All but the flag.
    std::uint32_t codeBits() const { return mask_ & ~flagBit(); }
    std::uint32_t codeShift() const { return std::countr_zero(codeBits()); }
    std::uint32_t steeredBit() const { return std::bit_floor(mask_); }
    std::size_t pathCount() const { return (steeredBit() >> codeShift()) - kernel::VERDICT_FIRST_PATH; }

    std::uint32_t main() const { return kernel::CODE_MAIN << codeShift(); }
    std::uint32_t undecided() const { return kernel::CODE_UNDECIDED << codeShift(); }
    std::uint32_t hold() const { return steered(kernel::VERDICT_HOLD); }
    std::uint32_t refuse() const { return steered(kernel::VERDICT_REFUSE); }
    std::uint32_t path(std::uint8_t id) const { return steered(kernel::VERDICT_FIRST_PATH + id); }

    std::optional<std::uint8_t> pathOf(std::uint32_t mark) const {
        const std::uint32_t verdict = (mark & codeBits() & ~steeredBit()) >> codeShift();
        if ((mark & steeredBit()) == 0 || verdict < kernel::VERDICT_FIRST_PATH) {
            return std::nullopt;
        }
        return verdict - kernel::VERDICT_FIRST_PATH;
    }

private:
    std::uint32_t steered(std::uint32_t verdict) const { return steeredBit() | verdict << codeShift(); }

    std::uint32_t mask_;
};

}  // namespace urspd
