#include "doctor/nft_marks.hpp"

#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nf_tables_compat.h>

#include <array>
#include <utility>

#include <fmt/format.h>

namespace urspd {

namespace {

using netlink::Attributes;
using nft::number;

/// Follows a mark through the expressions of one rule, as (source & mask) ^ flipped.
class MarkTracer {
public:
    explicit MarkTracer(MarkUse& use) : use_(use) {}

    void take(const std::string& name, const Attributes& data) {
        const Value before = std::exchange(value_, {});
        if (name == "meta" && number(data, NFTA_META_KEY) == NFT_META_MARK) {
            access(Source::Packet, data.bytes(NFTA_META_SREG).has_value(), before);
        } else if (name == "ct" && number(data, NFTA_CT_KEY) == NFT_CT_MARK) {
            access(Source::Connection, data.bytes(NFTA_CT_SREG).has_value(), before);
        } else if (name == "immediate") {
            value_ = {Source::Constant, 0, operand(data, NFTA_IMMEDIATE_DATA)};
        } else if (name == "bitwise" && data.bytes(NFTA_BITWISE_MASK)) {
            const auto mask = operand(data, NFTA_BITWISE_MASK);
            value_ = {before.source, before.mask & mask,
                      (before.flipped & mask) ^ operand(data, NFTA_BITWISE_XOR)};
        } else if (name == "cmp" && before.isMark()) {
            use_.bits |= claimedBits(operand(data, NFTA_CMP_DATA), before.mask);
        } else if (name == "lookup" && before.isMark()) {
            use_.bits |= claimedBits(0, before.mask);
        } else if (name == "match") {
            takeExtension(data.text(NFTA_MATCH_NAME), data.get<ValueAndMask>(NFTA_MATCH_INFO));
        } else if (name == "target") {
            takeExtension(data.text(NFTA_TARGET_NAME), data.get<ValueAndMask>(NFTA_TARGET_INFO));
        }
    }

private:
    enum class Source : std::uint8_t { Other, Constant, Packet, Connection };
    struct Value {
        Source source = Source::Other;
        std::uint32_t mask = wholeMark;
        std::uint32_t flipped = 0;
        bool isMark() const { return source == Source::Packet || source == Source::Connection; }
    };
    /// How the data of each iptables extension for marks begins.
    using ValueAndMask = std::array<std::uint32_t, 2>;

    static std::uint32_t operand(const Attributes& data, int type) {
        return data.nested(type).get<std::uint32_t>(NFTA_DATA_VALUE);
    }

    void access(Source mark, bool writes, const Value& written) {
        if (!writes) {
            value_ = {mark, wholeMark, 0};
        } else if (written.source == mark) {
            use_.bits |= ~written.mask | written.flipped;
        } else if (written.source != Source::Other) {
            use_.bits |= claimedBits(written.flipped, written.mask);
            use_.overwrites = use_.overwrites || written.source == Source::Constant;
        }
    }

    void takeExtension(const std::string& name, const ValueAndMask& data) {
        if (name == "mark" || name == "connmark" || name == "MARK" || name == "CONNMARK") {
            use_.bits |= claimedBits(data[0], data[1]);
            use_.overwrites = use_.overwrites || (name == "MARK" && data[1] == wholeMark);
        }
    }

    MarkUse& use_;
    Value value_;
};

}  // namespace

std::vector<MarkUse> markUsesOf(const std::vector<nft::Object>& rules) {
    std::vector<MarkUse> uses;
    for (const nft::Object& rule : rules) {
        std::string place =
            fmt::format("nftables chain {} {}", rule.table(), rule.attributes().text(NFTA_RULE_CHAIN));
        if (uses.empty() || uses.back().place != place) {
            uses.push_back({std::move(place)});
        }
        MarkTracer tracer(uses.back());
        for (const nft::Expression& expression : nft::expressionsOf(rule)) {
            tracer.take(expression.name, expression.data);
        }
    }
    return uses;
}

}  // namespace urspd
