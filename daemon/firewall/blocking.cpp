#include "firewall/blocking.hpp"

namespace urspd::firewall {

namespace {

constexpr std::size_t mostBytesKept = std::size_t{512} * 1024;
constexpr std::size_t budgetForPacket = 10'000;

// A rough figure, with what the allocator adds.
std::size_t bytesIn(const Rule& rule) {
    std::size_t bytes = sizeof(Rule) + rule.size() * 2 * sizeof(Step);
    for (const Step& step : rule) {
        const auto* test = std::get_if<Test>(&step);
        const auto* ranges = test != nullptr ? std::get_if<Ranges>(&test->values) : nullptr;
        bytes += ranges != nullptr ? ranges->size() : 0;
    }
    return bytes;
}

/// Copies chains as rules lead to them, so the nearest to the hook get the room.
class ForwardingCopy {
public:
    explicit ForwardingCopy(const Ruleset& whole) : whole_(whole) {}

    Ruleset make() {
        for (std::size_t index = 0; index < whole_.chains.size(); ++index) {
            if (whole_.chains[index].hook == Hook::Forward) {
                placeOf(index);
            }
        }
        Ruleset part;
        while (part.chains.size() < originals_.size()) {
            part.chains.push_back(copy(whole_.chains[originals_[part.chains.size()]]));
        }
        return part;
    }

private:
    std::size_t placeOf(std::size_t original) {
        const auto [place, isNew] = places_.try_emplace(original, originals_.size());
        if (isNew) {
            originals_.push_back(original);
            bytes_ += sizeof(Chain);
        }
        return place->second;
    }

    Chain copy(const Chain& original) {
        Chain chain{{}, original.table, original.hook, original.family, original.policyDrops};
        for (const Rule& rule : original.rules) {
            if (bytes_ + bytesIn(rule) > mostBytesKept) {
                chain.rules.push_back({Verdict{Verdict::Kind::Unknown}});
                break;
            }
            bytes_ += bytesIn(rule);
            for (Step& step : chain.rules.emplace_back(rule)) {
                auto* verdict = std::get_if<Verdict>(&step);
                if (verdict &&
                    (verdict->kind == Verdict::Kind::Jump || verdict->kind == Verdict::Kind::Goto)) {
                    verdict->chain = placeOf(verdict->chain);
                }
            }
        }
        return chain;
    }

    const Ruleset& whole_;
    std::map<std::size_t, std::size_t> places_;
    std::vector<std::size_t> originals_;
    std::size_t bytes_ = 0;
};

}  // namespace

Ruleset forwardingPart(const Ruleset& whole) {
    return ForwardingCopy(whole).make();
}

bool blocks(const Ruleset& ruleset, const Packet& packet, const AskSet& askSet) {
    bool rewritten = false;
    const auto visit = [&](const Chain&, const Step& step) {
        const auto* write = std::get_if<Write>(&step);
        rewritten = rewritten || (write != nullptr && !packet.isServiceField(write->place));
    };
    Walk walk{ruleset, packet, visit, budgetForPacket, askSet};
    bool blocked = false;
    for (const Chain& base : ruleset.chains) {
        if (base.hook == Hook::Forward && packet.passes(base) && !mayGetThrough(walk, base)) {
            blocked = true;
        }
    }
    return blocked && !rewritten;
}

}  // namespace urspd::firewall
