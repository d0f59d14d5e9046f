#include "firewall/nft_expressions.hpp"

#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nf_tables_compat.h>

#include <algorithm>

#include "firewall/extensions.hpp"
#include "firewall/nft_loads.hpp"

namespace urspd::firewall {

namespace {

using netlink::Attributes;
using nft::number;

ursp::ByteView constantIn(const Attributes& data, int type) {
    return data.nested(type).bytes(NFTA_DATA_VALUE).value_or(ursp::ByteView());
}

/// What each word of the registers holds.
class Registers {
public:
    void load(std::uint32_t name, const Operand& operand) {
        // Not every operand's length is known, and a concatenation is loaded from left to right.
        const std::size_t word = wordOf(name);
        words_.erase(words_.lower_bound(word), words_.lower_bound(word + Operand::longest / NFT_REG32_SIZE));
        words_[word] = operand;
    }

    Key key(std::uint32_t name, std::size_t length) const {
        Key key;
        for (std::size_t word = wordOf(name); length > 0;) {
            const auto found = words_.find(word);
            Operand& operand = key.emplace_back(found != words_.end() ? found->second : Operand{});
            const std::size_t words = (operand.length + NFT_REG32_SIZE - 1) / NFT_REG32_SIZE;
            std::fill(operand.mask.begin() + operand.length, operand.mask.end(), 0);
            operand.length = std::min(length, words * NFT_REG32_SIZE);
            length -= operand.length;
            word += words;
        }
        return key;
    }

private:
    static std::size_t wordOf(std::uint32_t name) {
        return name >= NFT_REG32_00 ? name - NFT_REG32_00
                                    : (name - NFT_REG_1) * (NFT_REG_SIZE / NFT_REG32_SIZE);
    }

    std::map<std::size_t, Operand> words_;
};

class RuleTranslator {
public:
    RuleTranslator(Chain& chain, const TableScope& scope) : chain_(chain), scope_(scope) {}

    void translate(const nft::Object& rule) {
        for (const nft::Expression& expression : nft::expressionsOf(rule)) {
            take(expression);
        }
        if (!steps_.empty()) {
            chain_.rules.push_back(std::move(steps_));
        }
    }

private:
    void take(const nft::Expression& expression) {
        using Handler = void (RuleTranslator::*)(const Attributes&);
        static const std::map<std::string, Handler> handlers{
            {"bitwise", &RuleTranslator::bitwise},    {"byteorder", &RuleTranslator::byteOrder},
            {"cmp", &RuleTranslator::compare},        {"ct", &RuleTranslator::setTracking},
            {"dynset", &RuleTranslator::updateSet},   {"exthdr", &RuleTranslator::setOption},
            {"hash", &RuleTranslator::hash},          {"immediate", &RuleTranslator::immediate},
            {"lookup", &RuleTranslator::lookUp},      {"match", &RuleTranslator::match},
            {"meta", &RuleTranslator::setMeta},       {"numgen", &RuleTranslator::generateNumber},
            {"objref", &RuleTranslator::useObject},   {"payload", &RuleTranslator::setPayload},
            {"range", &RuleTranslator::compareRange}, {"target", &RuleTranslator::target}};
        if (const auto load = loadOf(expression)) {
            registers_.load(load->destination, load->operand);
        } else if (const auto handler = handlers.find(expression.name); handler != handlers.end()) {
            (this->*handler->second)(expression.data);
        } else {
            statement(expression.name);
        }
    }

    void statement(const std::string& name) {
        // A packet that NAT or a proxy takes here is the first of its flow, or is not forwarded.
        static const std::set<std::string> harmless{"counter", "masq", "nat", "notrack", "redir", "tproxy"};
        static const std::map<std::string, const char*> observers{{"dup", "a dup statement"},
                                                                  {"flow_offload", "a flowtable"},
                                                                  {"last", "a last statement"},
                                                                  {"log", "a log statement"}};
        if (name == "reject") {
            steps_.emplace_back(Verdict{Verdict::Kind::Drop});
        } else if (name == "limit" || name == "quota") {
            meter("a " + name);
        } else if (name == "connlimit") {
            meter("a limit on connections", {{Field::TrackingOther}});
        } else if (const auto observer = observers.find(name); observer != observers.end()) {
            steps_.emplace_back(Effect{observer->second});
        } else if (!harmless.contains(name)) {
            unknown("the statement " + ursp::printable(name));
        }
    }

    /// It keeps a state, by which it may end the rule.
    void meter(std::string what, Key key = {}) {
        steps_.emplace_back(Effect{std::move(what)});
        steps_.emplace_back(Test{std::move(key)});
    }

    void unknown(std::string what) {
        steps_.emplace_back(Effect{std::move(what)});
        steps_.emplace_back(Verdict{Verdict::Kind::Unknown});
        registers_ = {};
    }

    void read(std::uint32_t source, std::size_t length = NFT_REG32_SIZE) {
        steps_.emplace_back(Read{registers_.key(source, length)});
    }

    void compute(std::uint32_t destination, std::uint32_t source, std::size_t length) {
        read(source, length);
        registers_.load(destination, {});
    }

    void immediate(const Attributes& data) {
        if (const std::uint32_t destination = number(data, NFTA_IMMEDIATE_DREG);
            destination != NFT_REG_VERDICT) {
            registers_.load(destination, {});
        } else if (const auto verdict = verdictIn(data.nested(NFTA_IMMEDIATE_DATA), scope_.chains)) {
            if (verdict->kind == Verdict::Kind::Anywhere) {
                steps_.emplace_back(Effect{"a verdict that urspd does not know"});
            }
            steps_.emplace_back(*verdict);
        }
    }

    void bitwise(const Attributes& data) {
        // Linux 6.13 has it, for operations on two registers.
        constexpr int secondSource = NFTA_BITWISE_DATA + 1;
        const std::uint32_t source = number(data, NFTA_BITWISE_SREG);
        const std::uint32_t destination = number(data, NFTA_BITWISE_DREG);
        const std::size_t length = number(data, NFTA_BITWISE_LEN);
        const Key key = registers_.key(source, length);
        const ursp::ByteView mask = constantIn(data, NFTA_BITWISE_MASK);
        const ursp::ByteView flipped = constantIn(data, NFTA_BITWISE_XOR);
        if (data.bytes(secondSource)) {
            read(number(data, secondSource), length);
        }
        if (key.size() != 1 || mask.empty()) {
            compute(destination, source, length);
            return;
        }
        registers_.load(destination, key[0].masked(mask));
        if (std::any_of(flipped.begin(), flipped.end(), std::identity())) {
            compute(destination, destination, length);
        }
    }

    void byteOrder(const Attributes& data) {
        const std::uint32_t source = number(data, NFTA_BYTEORDER_SREG);
        const std::uint32_t destination = number(data, NFTA_BYTEORDER_DREG);
        // nft also turns a single octet round, which changes nothing.
        if (const std::size_t length = number(data, NFTA_BYTEORDER_LEN);
            length > 1 || destination != source) {
            compute(destination, source, length);
        }
    }

    void hash(const Attributes& data) {
        compute(number(data, NFTA_HASH_DREG), number(data, NFTA_HASH_SREG), number(data, NFTA_HASH_LEN));
    }

    void generateNumber(const Attributes& data) {
        steps_.emplace_back(Effect{"a number generator"});
        registers_.load(number(data, NFTA_NG_DREG), {});
    }

    void compare(const Attributes& data) {
        const ursp::ByteView value = constantIn(data, NFTA_CMP_DATA);
        const std::uint32_t operation = number(data, NFTA_CMP_OP);
        const ursp::Bytes lowest(value.size(), 0);
        const ursp::Bytes highest(value.size(), 0xff);
        const bool upTo = operation == NFT_CMP_LTE || operation == NFT_CMP_GT;
        const bool from = operation == NFT_CMP_GTE || operation == NFT_CMP_LT;
        steps_.emplace_back(
            inRange(registers_.key(number(data, NFTA_CMP_SREG), value.size()), upTo ? lowest : value,
                    from ? highest : value,
                    operation == NFT_CMP_NEQ || operation == NFT_CMP_GT || operation == NFT_CMP_LT));
    }

    void compareRange(const Attributes& data) {
        const ursp::ByteView from = constantIn(data, NFTA_RANGE_FROM_DATA);
        steps_.emplace_back(inRange(registers_.key(number(data, NFTA_RANGE_SREG), from.size()), from,
                                    constantIn(data, NFTA_RANGE_TO_DATA),
                                    number(data, NFTA_RANGE_OP) == NFT_RANGE_NEQ));
    }

    const TableScope::Set* findSet(const std::string& name) {
        const auto found = scope_.sets.find(name);
        if (found == scope_.sets.end()) {
            unknown("a set that urspd cannot read");
            return nullptr;
        }
        return &found->second;
    }

    Key keyFor(const TableScope::Set& set, std::uint32_t source) const {
        return registers_.key(source, number(set.definition.attributes(), NFTA_SET_KEY_LEN));
    }

    void lookUp(const Attributes& data) {
        const TableScope::Set* set = findSet(data.text(NFTA_LOOKUP_SET));
        if (set == nullptr) {
            return;
        }
        Test test{keyFor(*set, number(data, NFTA_LOOKUP_SREG)),
                  {},
                  (number(data, NFTA_LOOKUP_FLAGS) & NFT_LOOKUP_F_INV) != 0};
        const bool isMap = data.bytes(NFTA_LOOKUP_DREG).has_value();
        const bool givesVerdict = isMap && number(data, NFTA_LOOKUP_DREG) == NFT_REG_VERDICT;
        if (isMap && !givesVerdict) {
            registers_.load(number(data, NFTA_LOOKUP_DREG), {});
        }
        if (set->named) {
            test.values = set->named;
            steps_.emplace_back(std::move(test));
            if (givesVerdict) {
                steps_.emplace_back(Verdict{Verdict::Kind::Anywhere});
            }
            return;
        }
        SetContents contents = readContents(set->definition, scope_.chains);
        if (!contents.effect.empty()) {
            meter(contents.effect);
        }
        const auto among = [&](Ranges& ranges) {
            return contents.complete ? Test{test.key, std::move(ranges), test.negated} : test;
        };
        if (!givesVerdict) {
            steps_.emplace_back(among(contents.ranges[std::nullopt]));
            return;
        }
        for (auto& [verdict, ranges] : contents.ranges) {
            if (verdict) {
                Rule& branch = chain_.rules.emplace_back(steps_);
                branch.emplace_back(among(ranges));
                branch.emplace_back(*verdict);
            }
        }
        // Whatever follows is for the keys that say to go on.
        steps_.emplace_back(among(contents.ranges[std::nullopt]));
    }

    void updateSet(const Attributes& data) {
        const TableScope::Set* set = findSet(data.text(NFTA_DYNSET_SET_NAME));
        if (set != nullptr && set->named) {
            set->named->filledByRules = true;
            if (set->named->effect.empty()) {
                set->named->effect = effectOfElements(data, NFTA_DYNSET_EXPR, NFTA_DYNSET_EXPRESSIONS);
            }
        }
        meter("a rule that updates a set");
    }

    void useObject(const Attributes& data) {
        std::uint32_t type = number(data, NFTA_OBJREF_IMM_TYPE);
        if (data.bytes(NFTA_OBJREF_SET_NAME)) {
            const TableScope::Set* set = findSet(data.text(NFTA_OBJREF_SET_NAME));
            if (set == nullptr) {
                return;
            }
            type = number(set->definition.attributes(), NFTA_SET_OBJ_TYPE);
            steps_.emplace_back(Test{keyFor(*set, number(data, NFTA_OBJREF_SET_SREG))});
        }
        if (type == NFT_OBJECT_QUOTA || type == NFT_OBJECT_LIMIT) {
            statement(type == NFT_OBJECT_QUOTA ? "quota" : "limit");
        } else if (type == NFT_OBJECT_CT_TIMEOUT) {
            steps_.emplace_back(Effect{timeoutPolicy});
        } else if (type != NFT_OBJECT_COUNTER && type != NFT_OBJECT_CT_HELPER) {
            unknown("a stateful object");
        }
    }

    void setMeta(const Attributes& data) {
        read(number(data, NFTA_META_SREG));
        const std::uint32_t key = number(data, NFTA_META_KEY);
        if (key != NFT_META_MARK && key != NFT_META_PRIORITY) {
            steps_.emplace_back(Effect{key == NFT_META_NFTRACE ? "tracing" : "a rule that sets metadata"});
        }
    }

    void setTracking(const Attributes& data) {
        Key key = registers_.key(number(data, NFTA_CT_SREG), NFT_REG32_SIZE);
        key.push_back({Field::TrackingOther});
        steps_.emplace_back(Read{std::move(key)});
    }

    void setPayload(const Attributes& data) {
        read(number(data, NFTA_PAYLOAD_SREG), number(data, NFTA_PAYLOAD_LEN));
        steps_.emplace_back(Write{payloadOperand(data)});
    }

    void setOption(const Attributes& data) {
        if (!isAboutMss(data)) {
            steps_.emplace_back(Effect{"a rule that changes TCP options"});
        }
    }

    void match(const Attributes& data) {
        addMatch(steps_,
                 {data.text(NFTA_MATCH_NAME), number(data, NFTA_MATCH_REV),
                  data.bytes(NFTA_MATCH_INFO).value_or(ursp::ByteView())},
                 chain_.family.value_or(ursp::Family::Ipv4));
    }

    void target(const Attributes& data) {
        addTarget(steps_, {data.text(NFTA_TARGET_NAME), number(data, NFTA_TARGET_REV),
                           data.bytes(NFTA_TARGET_INFO).value_or(ursp::ByteView())});
    }

    Chain& chain_;
    const TableScope& scope_;
    Registers registers_;
    Rule steps_;
};

}  // namespace

void addNftRule(Chain& chain, const nft::Object& rule, const TableScope& scope) {
    RuleTranslator(chain, scope).translate(rule);
}

}  // namespace urspd::firewall
