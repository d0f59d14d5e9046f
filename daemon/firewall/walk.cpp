#include "firewall/walk.hpp"

#include <algorithm>
#include <utility>

namespace urspd::firewall {

namespace {

constexpr int deepestJump = 32;
constexpr std::size_t costOfAsking = 500;

/// A key's octets, with each unknown bit clear and set.
struct KeyValue {
    ursp::Bytes least;
    ursp::Bytes most;
    /// What to call the part of it that varies, if any does.
    const char* varying = nullptr;
};

KeyValue valueOf(const Key& key, const Packet& packet) {
    KeyValue value;
    for (const Operand& operand : key) {
        for (std::size_t index = 0; index < operand.length; ++index) {
            const Octet octet = packet.octet(operand, index);
            value.least.push_back(octet.least);
            value.most.push_back(octet.most);
            if (octet.varying != 0) {
                value.varying = operand.varying != nullptr ? operand.varying : "a packet's contents";
            }
        }
    }
    return value;
}

bool isBelow(ursp::ByteView one, ursp::ByteView other) {
    return std::lexicographical_compare(one.begin(), one.end(), other.begin(), other.end());
}

Truth isWithin(ursp::ByteView least, ursp::ByteView most, ursp::ByteView low, ursp::ByteView high) {
    if (isBelow(most, low) || isBelow(high, least)) {
        return Truth::Never;
    }
    // As far as the bounds agree, each known bit has to.
    for (std::size_t index = 0; index < low.size() && low[index] == high[index]; ++index) {
        if ((least[index] & ~low[index]) != 0 || (low[index] & ~most[index]) != 0) {
            return Truth::Never;
        }
    }
    return isBelow(least, low) || isBelow(high, most) ? Truth::Maybe : Truth::Always;
}

class Walker {
public:
    /// How a chain can end, other than by dropping the packet.
    struct Ends {
        bool accepts = false;
        bool returns = false;
    };

    explicit Walker(Walk& walk) : walk_(walk) {}

    Ends follow(const Chain& chain, int depth) {
        // While a chain is being walked, a way back into it may end anyhow.
        const auto [known, isNew] = ends_.try_emplace(&chain, Ends{true, true});
        if (!isNew) {
            return known->second;
        }
        Ends ends;
        for (const Rule& rule : chain.rules) {
            if (depth > deepestJump || !spend(rule.size() + 1)) {
                walk_.visit(chain, Effect{"more rules than urspd follows"});
                return known->second;
            }
            if (alwaysLeaves(chain, rule, ends, depth)) {
                return known->second = ends;
            }
        }
        return known->second = {ends.accepts, true};
    }

private:
    bool spend(std::size_t cost) {
        const bool enough = cost <= walk_.budget;
        walk_.budget -= enough ? cost : 0;
        return enough;
    }

    /// Whether no packet gets to the next rule.
    bool alwaysLeaves(const Chain& chain, const Rule& rule, Ends& ends, int depth) {
        Truth reached = Truth::Always;
        const char* varying = nullptr;
        bool leaves = false;
        for (const Step& step : rule) {
            walk_.visit(chain, step);
            const char* variesHere = nullptr;
            if (const auto* test = std::get_if<Test>(&step)) {
                const KeyValue value = valueOf(test->key, walk_.packet);
                const Truth holds = judge(chain, *test, value);
                if (holds == Truth::Never) {
                    return false;
                }
                reached = std::min(reached, holds);
                variesHere = holds == Truth::Maybe ? value.varying : nullptr;
            } else if (const auto* read = std::get_if<Read>(&step)) {
                variesHere = valueOf(read->key, walk_.packet).varying;
            } else if (const auto* verdict = std::get_if<Verdict>(&step)) {
                leaves = obey(chain, *verdict, ends, depth);
            }
            varying = varying != nullptr ? varying : variesHere;
        }
        if (varying != nullptr) {
            walk_.visit(chain, Effect{std::string("a rule that goes by ") + varying});
        }
        return leaves && reached == Truth::Always;
    }

    /// Returns whether the packet is sure not to come back.
    bool obey(const Chain& chain, const Verdict& verdict, Ends& ends, int depth) {
        switch (verdict.kind) {
            case Verdict::Kind::Accept:
                ends.accepts = true;
                return true;
            case Verdict::Kind::Drop:
                return true;
            case Verdict::Kind::Return:
                ends.returns = true;
                return true;
            case Verdict::Kind::Jump:
            case Verdict::Kind::Goto: {
                const Ends there = follow(walk_.ruleset.chains[verdict.chain], depth + 1);
                const bool isGoto = verdict.kind == Verdict::Kind::Goto;
                ends = {ends.accepts || there.accepts, ends.returns || (isGoto && there.returns)};
                return isGoto || !there.returns;
            }
            case Verdict::Kind::Anywhere:
                if (!std::exchange(wentAnywhere_, true)) {
                    for (const std::size_t index : regularChainsBeside(walk_.ruleset, chain)) {
                        follow(walk_.ruleset.chains[index], depth + 1);
                    }
                }
                break;
            case Verdict::Kind::Unknown:
                break;
        }
        ends = {true, true};
        return false;
    }

    Truth judge(const Chain& chain, const Test& test, const KeyValue& value) {
        Truth found = Truth::Maybe;
        if (const auto* ranges = std::get_if<Ranges>(&test.values)) {
            found = isAmong(test.key, value, *ranges);
        } else if (const auto* named = std::get_if<std::shared_ptr<const NamedSet>>(&test.values)) {
            const NamedSet& set = **named;
            if (!set.effect.empty()) {
                walk_.visit(chain, Effect{set.effect});
            } else if (walk_.askSet && !set.filledByRules && value.least == value.most &&
                       spend(costOfAsking)) {
                found = walk_.askSet(set, value.least);
            }
        }
        if (found == Truth::Maybe || !test.negated) {
            return found;
        }
        return found == Truth::Always ? Truth::Never : Truth::Always;
    }

    Truth isAmong(const Key& key, const KeyValue& value, ursp::ByteView ranges) {
        const std::size_t width = value.least.size();
        if (width == 0 || !spend(ranges.size() / (2 * width))) {
            return Truth::Maybe;
        }
        Truth any = Truth::Never;
        for (; ranges.size() >= 2 * width && any != Truth::Always; ranges = ranges.subspan(2 * width)) {
            Truth all = Truth::Always;
            std::size_t offset = 0;
            for (const Operand& operand : key) {
                const auto part = [&](ursp::ByteView whole) { return whole.subspan(offset, operand.length); };
                const ursp::ByteView low = part(ranges);
                const ursp::ByteView high = part(ranges.subspan(width));
                all = isExcludedOutput(operand, low, high)
                          ? Truth::Never
                          : std::min(all, isWithin(part(value.least), part(value.most), low, high));
                offset += operand.length;
            }
            any = std::max(any, all);
        }
        return any;
    }

    bool isExcludedOutput(const Operand& operand, ursp::ByteView low, ursp::ByteView high) const {
        if (operand.field != Field::OutputName || isBelow(low, high)) {
            return false;
        }
        // Without its end, it is the beginning of other names too.
        const std::string name = linkNameIn(low);
        return name.size() < low.size() && operand.mask[name.size()] != 0 &&
               walk_.packet.excludedOutputs.contains(name);
    }

    Walk& walk_;
    std::map<const Chain*, Ends> ends_;
    bool wentAnywhere_ = false;
};

}  // namespace

bool mayGetThrough(Walk& walk, const Chain& base) {
    const Walker::Ends ends = Walker(walk).follow(base, 0);
    return ends.accepts || (ends.returns && !base.policyDrops);
}

}  // namespace urspd::firewall
