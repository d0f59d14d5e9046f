// Rules are read over netlink: a listing by libnftables hides what iptables extensions do.

#include "doctor/nft_marks.hpp"

#include <arpa/inet.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nf_tables_compat.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netlink.h>

#include <algorithm>
#include <array>
#include <map>

#include <fmt/format.h>

#include "base/fd.hpp"

namespace urspd {

namespace {

using netlink::Attributes;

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

    static std::uint32_t number(const Attributes& data, int type) {
        return ntohl(data.get<std::uint32_t>(type));
    }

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

void traceMarks(ursp::ByteView expressions, MarkUse& use) {
    MarkTracer tracer(use);
    while (expressions.size() >= sizeof(nlattr)) {
        const std::size_t length = netlink::fromBytes<nlattr>(expressions).nla_len;
        const auto size = std::clamp<std::size_t>(NLA_ALIGN(length), sizeof(nlattr), expressions.size());
        const Attributes expression(expressions.first(size).subspan(sizeof(nlattr)));
        tracer.take(expression.text(NFTA_EXPR_NAME), expression.nested(NFTA_EXPR_DATA));
        expressions = expressions.subspan(size);
    }
}

bool isInOwnTable(const netlink::Message& rule) {
    const std::string table = rule.parts<nfgenmsg>().second.text(NFTA_RULE_TABLE);
    return table == "urspd" || table == "urspd-live";
}

std::string placeOfRule(const netlink::Message& rule) {
    static const std::map<int, std::string> familyWords{
        {NFPROTO_INET, "inet"}, {NFPROTO_IPV4, "ip"},       {NFPROTO_IPV6, "ip6"},
        {NFPROTO_ARP, "arp"},   {NFPROTO_BRIDGE, "bridge"}, {NFPROTO_NETDEV, "netdev"}};
    const auto [header, attributes] = rule.parts<nfgenmsg>();
    const auto family = familyWords.find(header.nfgen_family);
    return fmt::format("nftables chain {} {} {}", family == familyWords.end() ? "?" : family->second,
                       attributes.text(NFTA_RULE_TABLE), attributes.text(NFTA_RULE_CHAIN));
}

}  // namespace

std::vector<MarkUse> readNftMarkUses() {
    netlink::Socket socket(NETLINK_NETFILTER);
    std::vector<MarkUse> uses;
    const auto takeRule = [&uses](const netlink::Message& rule) {
        if (isInOwnTable(rule)) {
            return;
        }
        if (std::string place = placeOfRule(rule); uses.empty() || uses.back().place != place) {
            uses.push_back({std::move(place)});
        }
        const auto expressions = rule.parts<nfgenmsg>().second.bytes(NFTA_RULE_EXPRESSIONS);
        traceMarks(expressions.value_or(ursp::ByteView()), uses.back());
    };
    int error = EINTR;
    for (int attempts = 10; error == EINTR && attempts > 0; --attempts) {
        uses.clear();
        error = socket.ask({NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETRULE, NLM_F_DUMP, nfgenmsg{}}, takeRule);
    }
    if (error != 0) {
        throw SystemError("read the nftables rules", error);
    }
    return uses;
}

bool changesOthersRules(const netlink::Message& event) {
    const int type = NFNL_MSG_TYPE(event.type);
    return (type == NFT_MSG_NEWRULE || type == NFT_MSG_DELRULE || type == NFT_MSG_DELCHAIN ||
            type == NFT_MSG_DELTABLE) &&
           !isInOwnTable(event);
}

}  // namespace urspd
