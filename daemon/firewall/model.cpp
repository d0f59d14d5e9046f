#include "firewall/model.hpp"

#include <algorithm>
#include <utility>

namespace urspd::firewall {

Operand Operand::masked(ursp::ByteView bits) const {
    Operand result = *this;
    for (std::size_t index = 0; index < std::min(bits.size(), longest); ++index) {
        result.mask[index] &= bits[index];
    }
    return result;
}

Test inRange(Key key, ursp::ByteView lowest, ursp::ByteView highest, bool negated) {
    Ranges range(lowest.size() + highest.size());
    std::copy(highest.begin(), highest.end(), std::copy(lowest.begin(), lowest.end(), range.begin()));
    return {std::move(key), std::move(range), negated};
}

Test equals(const Operand& operand, ursp::ByteView value, bool negated) {
    return inRange({operand}, value, value, negated);
}

Test testOfVarying(const char* what) {
    return {{Operand{.varying = what}}};
}

std::string linkNameIn(ursp::ByteView octets) {
    return {octets.begin(), std::find(octets.begin(), octets.end(), 0)};
}

std::vector<std::size_t> regularChainsBeside(const Ruleset& ruleset, const Chain& from) {
    std::vector<std::size_t> found;
    for (std::size_t index = 0; index < ruleset.chains.size(); ++index) {
        if (ruleset.chains[index].table == from.table && ruleset.chains[index].hook == Hook::None) {
            found.push_back(index);
        }
    }
    return found;
}

std::set<std::size_t> reachableFrom(const Ruleset& ruleset, std::size_t base) {
    std::set<std::size_t> reached;
    bool wentAnywhere = false;
    for (std::vector<std::size_t> open{base}; !open.empty();) {
        const std::size_t index = open.back();
        open.pop_back();
        if (!reached.insert(index).second) {
            continue;
        }
        for (const Rule& rule : ruleset.chains[index].rules) {
            const auto* verdict = rule.empty() ? nullptr : std::get_if<Verdict>(&rule.back());
            if (verdict == nullptr) {
                continue;
            }
            if (verdict->kind == Verdict::Kind::Jump || verdict->kind == Verdict::Kind::Goto) {
                open.push_back(verdict->chain);
            } else if (verdict->kind == Verdict::Kind::Anywhere && !std::exchange(wentAnywhere, true)) {
                const auto all = regularChainsBeside(ruleset, ruleset.chains[index]);
                open.insert(open.end(), all.begin(), all.end());
            }
        }
    }
    return reached;
}

}  // namespace urspd::firewall
