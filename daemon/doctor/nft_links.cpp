#include "doctor/nft_links.hpp"

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <net/if.h>

#include <algorithm>
#include <fstream>
#include <map>

namespace urspd {

namespace {

using Hook = FirewallChain::Hook;

Hook hookOf(const netlink::Attributes& chain) {
    if (!chain.bytes(NFTA_CHAIN_HOOK)) {
        return Hook::None;
    }
    switch (nft::number(chain.nested(NFTA_CHAIN_HOOK), NFTA_HOOK_HOOKNUM)) {
        case NF_INET_FORWARD:
            return Hook::Forward;
        case NF_INET_LOCAL_OUT:
            return Hook::Output;
        default:
            return Hook::Other;
    }
}

bool readsOutputLink(std::uint32_t key) {
    return key == NFT_META_OIF || key == NFT_META_OIFTYPE || key == NFT_META_OIFGROUP ||
           key == NFT_META_OIFKIND;
}

// The key of a set may join several names.
void addNames(FirewallChain& chain, ursp::ByteView key) {
    for (std::size_t offset = 0; offset < key.size(); offset += IFNAMSIZ) {
        const auto name = key.subspan(offset, std::min<std::size_t>(IFNAMSIZ, key.size() - offset));
        chain.outputLinks.emplace(name.begin(), std::find(name.begin(), name.end(), 0));
    }
}

bool drops(const nft::Expression& expression) {
    const auto verdict = expression.data.nested(NFTA_IMMEDIATE_DATA).nested(NFTA_DATA_VERDICT);
    return expression.name == "reject" ||
           (expression.name == "immediate" && verdict.bytes(NFTA_VERDICT_CODE) &&
            nft::number(verdict, NFTA_VERDICT_CODE) == NF_DROP);
}

/// Takes the expression that follows the reading of the output link's name. Returns whether it is negated.
bool takeComparison(FirewallChain& chain, const nft::Object& rule, const nft::Expression& expression) {
    const netlink::Attributes& data = expression.data;
    if (expression.name == "cmp") {
        addNames(chain, data.nested(NFTA_CMP_DATA).bytes(NFTA_DATA_VALUE).value_or(ursp::ByteView()));
        return nft::number(data, NFTA_CMP_OP) == NFT_CMP_NEQ;
    }
    // A set with a name of its own can change unseen.
    const std::string set = expression.name == "lookup" ? data.text(NFTA_LOOKUP_SET) : "";
    chain.testsOutputLinkOtherwise = chain.testsOutputLinkOtherwise || !set.starts_with("__");
    if (set.empty()) {
        return false;
    }
    for (const ursp::Bytes& key : nft::readKeys(rule, set)) {
        addNames(chain, key);
    }
    return (nft::number(data, NFTA_LOOKUP_FLAGS) & NFT_LOOKUP_F_INV) != 0;
}

void takeRule(FirewallChain& chain, const nft::Object& rule) {
    bool hasName = false;
    bool conditional = false;
    for (const nft::Expression& expression : nft::expressionsOf(rule)) {
        const std::uint32_t key = expression.name == "meta" ? nft::number(expression.data, NFTA_META_KEY) : 0;
        if (key == NFT_META_OIFNAME) {
            hasName = true;
        } else if (hasName && expression.name != "meta") {
            hasName = false;
            conditional = !takeComparison(chain, rule, expression) || conditional;
        } else if (drops(expression)) {
            chain.dropsTheRest = chain.dropsTheRest || !conditional;
        } else if (expression.name != "counter" && expression.name != "log") {
            chain.testsOutputLinkOtherwise = chain.testsOutputLinkOtherwise || readsOutputLink(key);
            conditional = true;
        }
    }
}

bool hasLegacyFilter() {
    for (const char* file : {"/proc/net/ip_tables_names", "/proc/net/ip6_tables_names"}) {
        std::ifstream tables(file);
        for (std::string table; tables >> table;) {
            if (table == "filter") {
                return true;
            }
        }
    }
    return false;
}

}  // namespace

std::vector<FirewallChain> readFirewallChains(const std::vector<nft::Object>& rules) {
    std::vector<FirewallChain> chains;
    std::map<std::pair<std::string, std::string>, std::size_t> places;
    for (const nft::Object& object : nft::readChains()) {
        if (object.family == NFPROTO_INET || object.family == NFPROTO_IPV4 || object.family == NFPROTO_IPV6) {
            const netlink::Attributes chain = object.attributes();
            places[{object.table(), chain.text(NFTA_CHAIN_NAME)}] = chains.size();
            chains.push_back(
                {object.table(), chain.text(NFTA_CHAIN_NAME), hookOf(chain),
                 chain.bytes(NFTA_CHAIN_POLICY) && nft::number(chain, NFTA_CHAIN_POLICY) == NF_DROP});
        }
    }
    for (const nft::Object& rule : rules) {
        const auto place = places.find({rule.table(), rule.attributes().text(NFTA_RULE_CHAIN)});
        if (place != places.end()) {
            takeRule(chains[place->second], rule);
        }
    }
    if (hasLegacyFilter()) {
        chains.push_back({.table = "legacy", .hook = Hook::Forward, .testsOutputLinkOtherwise = true});
    }
    return chains;
}

}  // namespace urspd
