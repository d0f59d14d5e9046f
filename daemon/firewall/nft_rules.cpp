#include "firewall/nft_rules.hpp"

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netlink.h>

#include <algorithm>
#include <map>

#include "base/fd.hpp"

namespace urspd::nft {

namespace {

// Every kind of object has its table as attribute 1.
bool isInOwnTable(const netlink::Message& object) {
    const std::string table = object.parts<nfgenmsg>().second.text(NFTA_RULE_TABLE);
    return table == "urspd" || table == "urspd-live";
}

netlink::Request dumpOf(int type, std::uint8_t family = AF_UNSPEC) {
    return {NFNL_SUBSYS_NFTABLES << 8 | type, NLM_F_DUMP, nfgenmsg{.nfgen_family = family}};
}

std::vector<Object> read(const std::function<netlink::Request()>& request) {
    netlink::Socket socket(NETLINK_NETFILTER);
    std::vector<Object> objects;
    int error = EINTR;
    for (int attempts = 10; error == EINTR && attempts > 0; --attempts) {
        objects.clear();
        error = socket.ask(request(), [&objects](const netlink::Message& object) {
            if (!isInOwnTable(object)) {
                const ursp::ByteView attributes = object.payload.subspan(sizeof(nfgenmsg));
                objects.push_back(
                    {object.parts<nfgenmsg>().first.nfgen_family, {attributes.begin(), attributes.end()}});
            }
        });
    }
    // A set may have gone since its rule was read.
    if (error != 0 && error != ENOENT) {
        throw SystemError("read the nftables rules", error);
    }
    return objects;
}

}  // namespace

std::string Object::table() const {
    static const std::map<int, std::string> familyWords{
        {NFPROTO_INET, "inet"}, {NFPROTO_IPV4, "ip"},       {NFPROTO_IPV6, "ip6"},
        {NFPROTO_ARP, "arp"},   {NFPROTO_BRIDGE, "bridge"}, {NFPROTO_NETDEV, "netdev"}};
    const auto word = familyWords.find(family);
    return (word == familyWords.end() ? "?" : word->second) + " " + attributes().text(NFTA_RULE_TABLE);
}

std::vector<Object> readTables() {
    return read([] { return dumpOf(NFT_MSG_GETTABLE); });
}

std::vector<Object> readChains() {
    return read([] { return dumpOf(NFT_MSG_GETCHAIN); });
}

std::vector<Object> readRules() {
    return read([] { return dumpOf(NFT_MSG_GETRULE); });
}

std::vector<Object> readSets() {
    return read([] { return dumpOf(NFT_MSG_GETSET); });
}

std::vector<Object> readElements(const Object& set) {
    return read([&set] {
        auto dump = dumpOf(NFT_MSG_GETSETELEM, set.family);
        dump.putText(NFTA_SET_ELEM_LIST_TABLE, set.attributes().text(NFTA_SET_TABLE))
            .putText(NFTA_SET_ELEM_LIST_SET, set.attributes().text(NFTA_SET_NAME));
        return dump;
    });
}

std::vector<netlink::Attributes> listIn(const netlink::Attributes& attributes, int type) {
    std::vector<netlink::Attributes> items;
    ursp::ByteView rest = attributes.bytes(type).value_or(ursp::ByteView());
    while (rest.size() >= sizeof(nlattr)) {
        const std::size_t length = netlink::fromBytes<nlattr>(rest).nla_len;
        const auto size = std::clamp<std::size_t>(NLA_ALIGN(length), sizeof(nlattr), rest.size());
        items.emplace_back(rest.first(size).subspan(sizeof(nlattr)));
        rest = rest.subspan(size);
    }
    return items;
}

Expression expressionIn(const netlink::Attributes& item) {
    return {item.text(NFTA_EXPR_NAME), item.nested(NFTA_EXPR_DATA)};
}

std::vector<Expression> expressionsOf(const Object& rule) {
    std::vector<Expression> expressions;
    for (const netlink::Attributes& item : listIn(rule.attributes(), NFTA_RULE_EXPRESSIONS)) {
        expressions.push_back(expressionIn(item));
    }
    return expressions;
}

bool changesOthersRules(const netlink::Message& event) {
    const int type = NFNL_MSG_TYPE(event.type);
    return (type == NFT_MSG_NEWRULE || type == NFT_MSG_DELRULE || type == NFT_MSG_NEWCHAIN ||
            type == NFT_MSG_DELCHAIN || type == NFT_MSG_NEWTABLE || type == NFT_MSG_DELTABLE) &&
           !isInOwnTable(event);
}

}  // namespace urspd::nft
