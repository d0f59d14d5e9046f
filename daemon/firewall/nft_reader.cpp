#include "firewall/nft_reader.hpp"

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>

#include <utility>

#include "firewall/nft_expressions.hpp"

namespace urspd::firewall {

namespace {

constexpr int trackingPriority = -200;

Hook ipHook(std::uint32_t number, int priority) {
    switch (number) {
        case NF_INET_INGRESS:
            return Hook::Arrival;
        case NF_INET_PRE_ROUTING:
            return priority > trackingPriority ? Hook::AroundRouting : Hook::Arrival;
        case NF_INET_FORWARD:
            return Hook::Forward;
        case NF_INET_POST_ROUTING:
            return Hook::AroundRouting;
        case NF_INET_LOCAL_OUT:
            return Hook::Output;
        default:
            return Hook::Other;
    }
}

Hook hookOf(const nft::Object& chain) {
    if (!chain.attributes().bytes(NFTA_CHAIN_HOOK)) {
        return Hook::None;
    }
    if (chain.family == NFPROTO_ARP || chain.attributes().text(NFTA_CHAIN_TYPE) == "nat") {
        return Hook::Other;
    }
    const netlink::Attributes hook = chain.attributes().nested(NFTA_CHAIN_HOOK);
    const std::uint32_t number = nft::number(hook, NFTA_HOOK_HOOKNUM);
    if (chain.family == NFPROTO_NETDEV) {
        return number == NF_NETDEV_INGRESS ? Hook::Arrival : Hook::Departure;
    }
    // A bridge's hooks have the numbers of IP's. What is routed comes in by its input, and leaves by its
    // output.
    if (chain.family == NFPROTO_BRIDGE) {
        if (number == NF_INET_FORWARD) {
            return Hook::Other;
        }
        return number < NF_INET_FORWARD ? Hook::Arrival : Hook::Departure;
    }
    return ipHook(number, static_cast<int>(nft::number(hook, NFTA_HOOK_PRIORITY)));
}

Chain emptyChain(const nft::Object& object, std::size_t table) {
    const netlink::Attributes attributes = object.attributes();
    Chain chain{"nftables chain " + ursp::printable(object.table() + " " + attributes.text(NFTA_CHAIN_NAME)),
                table, hookOf(object)};
    if (object.family == NFPROTO_IPV4 || object.family == NFPROTO_IPV6) {
        chain.family = object.family == NFPROTO_IPV4 ? ursp::Family::Ipv4 : ursp::Family::Ipv6;
    }
    chain.policyDrops =
        attributes.bytes(NFTA_CHAIN_POLICY) && nft::number(attributes, NFTA_CHAIN_POLICY) == NF_DROP;
    return chain;
}

std::shared_ptr<NamedSet> namedSetOf(const nft::Object& object) {
    const netlink::Attributes set = object.attributes();
    // A meter is anonymous too.
    if ((nft::number(set, NFTA_SET_FLAGS) & (NFT_SET_ANONYMOUS | NFT_SET_EVAL)) == NFT_SET_ANONYMOUS) {
        return nullptr;
    }
    return std::make_shared<NamedSet>(NamedSet{object.family, set.text(NFTA_SET_TABLE),
                                               set.text(NFTA_SET_NAME),
                                               effectOfElements(set, NFTA_SET_EXPR, NFTA_SET_EXPRESSIONS)});
}

}  // namespace

Ruleset readNftRuleset(const std::vector<nft::Object>& rules) {
    std::map<std::string, TableScope> scopes;
    for (const nft::Object& table : nft::readTables()) {
        if ((nft::number(table.attributes(), NFTA_TABLE_FLAGS) & NFT_TABLE_F_DORMANT) == 0) {
            scopes.try_emplace(table.table());
        }
    }
    Ruleset ruleset;
    for (const nft::Object& chain : nft::readChains()) {
        if (const auto scope = scopes.find(chain.table()); scope != scopes.end()) {
            scope->second.chains[chain.attributes().text(NFTA_CHAIN_NAME)] = ruleset.chains.size();
            ruleset.chains.push_back(emptyChain(chain, std::distance(scopes.begin(), scope)));
        }
    }
    for (const nft::Object& set : nft::readSets()) {
        if (const auto scope = scopes.find(set.table()); scope != scopes.end()) {
            scope->second.sets[set.attributes().text(NFTA_SET_NAME)] = {set, namedSetOf(set)};
        }
    }
    std::vector<std::vector<const nft::Object*>> unread(ruleset.chains.size());
    for (const nft::Object& rule : rules) {
        const auto scope = scopes.find(rule.table());
        if (scope == scopes.end()) {
            continue;
        }
        const ChainPlaces& places = scope->second.chains;
        if (const auto place = places.find(rule.attributes().text(NFTA_RULE_CHAIN)); place != places.end()) {
            unread[place->second].push_back(&rule);
        }
    }
    // The long lists of bans are mostly in input chains, and each of their sets would cost a request.
    for (std::size_t base = 0; base < ruleset.chains.size(); ++base) {
        const Hook hook = ruleset.chains[base].hook;
        for (bool grew = hook != Hook::None && hook != Hook::Other; std::exchange(grew, false);) {
            for (const std::size_t index : reachableFrom(ruleset, base)) {
                for (const nft::Object* rule : std::exchange(unread[index], {})) {
                    addNftRule(ruleset.chains[index], *rule, scopes.at(rule->table()));
                    grew = true;
                }
            }
        }
    }
    return ruleset;
}

}  // namespace urspd::firewall
