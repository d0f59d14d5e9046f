#include "doctor/mark_use.hpp"

#include <fmt/format.h>

namespace urspd {

std::vector<MarkUse> markUsesOf(const std::vector<RoutingRule>& rules) {
    std::vector<MarkUse> uses;
    for (const RoutingRule& rule : rules) {
        if (const auto bits = claimedBits(rule.mark, rule.mask); bits != 0) {
            const int version = rule.family == ursp::Family::Ipv4 ? 4 : 6;
            uses.push_back({fmt::format("IPv{} routing rule {}", version, rule.priority), bits});
        }
    }
    return uses;
}

std::vector<std::string> markOverlaps(const std::vector<MarkUse>& uses, std::uint32_t markMask) {
    std::vector<std::string> overlaps;
    for (const MarkUse& use : uses) {
        if (const auto shared = use.bits & markMask; shared != 0) {
            overlaps.push_back(
                fmt::format("{} uses bits {:#010x} of mark-mask {:#010x}", use.place, shared, markMask));
        }
    }
    return overlaps;
}

std::optional<std::uint32_t> freeMarkMask(const std::vector<MarkUse>& uses) {
    std::uint32_t taken = 0;
    for (const MarkUse& use : uses) {
        taken |= use.bits;
    }
    for (const int width : {8, 7, 6}) {
        for (int shift = 32 - width; shift >= 0; --shift) {
            if (const std::uint32_t mask = ((1U << width) - 1) << shift; (mask & taken) == 0) {
                return mask;
            }
        }
    }
    return std::nullopt;
}

}  // namespace urspd
