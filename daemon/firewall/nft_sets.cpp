#include "firewall/nft_sets.hpp"

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netlink.h>

#include <algorithm>
#include <cerrno>
#include <tuple>

namespace urspd::firewall {

namespace {

struct Element {
    ursp::Bytes key;
    /// Otherwise it is the first key after an interval.
    bool isStart = true;
    /// Only sets of concatenations have it.
    ursp::Bytes lastKey;
    std::optional<Verdict> verdict;
};

ursp::Bytes keyIn(const netlink::Attributes& element, int type) {
    const auto key = element.nested(type).bytes(NFTA_DATA_VALUE).value_or(ursp::ByteView());
    return {key.begin(), key.end()};
}

ursp::Bytes keyBefore(ursp::Bytes key) {
    for (auto octet = key.rbegin(); octet != key.rend() && (*octet)-- == 0; ++octet) {
    }
    return key;
}

/// Returns 0 or an errno value.
int getElement(netlink::Socket& socket, const NamedSet& set,
               const std::function<void(netlink::Request&)>& putElement) {
    netlink::Request request(NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETSETELEM, 0,
                             nfgenmsg{.nfgen_family = set.family});
    request.putText(NFTA_SET_ELEM_LIST_TABLE, set.table).putText(NFTA_SET_ELEM_LIST_SET, set.name);
    request.nest(NFTA_SET_ELEM_LIST_ELEMENTS,
                 [&] { request.nest(NFTA_LIST_ELEM, [&] { putElement(request); }); });
    return socket.ask(request);
}

}  // namespace

std::optional<Verdict> verdictIn(const netlink::Attributes& data, const ChainPlaces& chains) {
    const netlink::Attributes verdict = data.nested(NFTA_DATA_VERDICT);
    const auto code = static_cast<int>(nft::number(verdict, NFTA_VERDICT_CODE));
    const auto chain = chains.find(verdict.text(NFTA_VERDICT_CHAIN));
    if ((code == NFT_JUMP || code == NFT_GOTO) && chain != chains.end()) {
        return Verdict{code == NFT_JUMP ? Verdict::Kind::Jump : Verdict::Kind::Goto, chain->second};
    }
    switch (code) {
        case NFT_CONTINUE:
        case NFT_BREAK:
            return std::nullopt;
        case NF_ACCEPT:
            return Verdict{Verdict::Kind::Accept};
        case NF_DROP:
            return Verdict{Verdict::Kind::Drop};
        case NFT_RETURN:
            return Verdict{Verdict::Kind::Return};
        default:
            return Verdict{Verdict::Kind::Anywhere};
    }
}

std::string effectOfElements(const netlink::Attributes& owner, int singleType, int listType) {
    auto items = nft::listIn(owner, listType);
    items.push_back(owner.nested(singleType));
    for (const netlink::Attributes& item : items) {
        if (const std::string name = nft::expressionIn(item).name; !name.empty() && name != "counter") {
            return "a set with a " + ursp::printable(name) + " for each element";
        }
    }
    return {};
}

SetContents readContents(const nft::Object& set, const ChainPlaces& chains) {
    const std::size_t width = nft::number(set.attributes(), NFTA_SET_KEY_LEN);
    SetContents contents;
    std::vector<Element> elements;
    for (const nft::Object& batch : nft::readElements(set)) {
        for (const auto& item : nft::listIn(batch.attributes(), NFTA_SET_ELEM_LIST_ELEMENTS)) {
            const netlink::Attributes data = item.nested(NFTA_SET_ELEM_DATA);
            Element element{keyIn(item, NFTA_SET_ELEM_KEY),
                            (nft::number(item, NFTA_SET_ELEM_FLAGS) & NFT_SET_ELEM_INTERVAL_END) == 0,
                            keyIn(item, NFTA_SET_ELEM_KEY_END),
                            data.bytes(NFTA_DATA_VERDICT) ? verdictIn(data, chains) : std::nullopt};
            if (contents.effect.empty()) {
                contents.effect = effectOfElements(item, NFTA_SET_ELEM_EXPR, NFTA_SET_ELEM_EXPRESSIONS);
            }
            if (element.key.size() == width) {
                elements.push_back(std::move(element));
            } else {
                // The catch-all element has no key.
                contents.ranges.try_emplace(element.verdict);
                contents.complete = false;
            }
        }
    }
    std::sort(elements.begin(), elements.end(), [](const Element& one, const Element& other) {
        return std::tie(one.key, one.isStart) < std::tie(other.key, other.isStart);
    });
    const std::uint32_t flags = nft::number(set.attributes(), NFTA_SET_FLAGS);
    const bool endsAtNext = (flags & (NFT_SET_INTERVAL | NFT_SET_CONCAT)) == NFT_SET_INTERVAL;
    for (auto element = elements.begin(); element != elements.end(); ++element) {
        if (!element->isStart) {
            continue;
        }
        ursp::Bytes last = element->lastKey.empty() ? element->key : element->lastKey;
        if (endsAtNext && element->lastKey.empty()) {
            last = element + 1 == elements.end() ? ursp::Bytes(width, 0xff) : keyBefore(element[1].key);
        }
        Ranges& ranges = contents.ranges[element->verdict];
        ranges.insert(ranges.end(), element->key.begin(), element->key.end());
        ranges.insert(ranges.end(), last.begin(), last.end());
    }
    // An empty one cannot be written, so it has gone since its rule was read.
    contents.complete = contents.complete && !elements.empty();
    return contents;
}

Truth askKernel(const NamedSet& set, ursp::ByteView key) {
    netlink::Socket socket(NETLINK_NETFILTER);
    int error = getElement(socket, set, [key](netlink::Request& request) {
        request.nest(NFTA_SET_ELEM_KEY, [&] { request.putBytes(NFTA_DATA_VALUE, key); });
    });
    if (error == ENOENT) {
        error = getElement(socket, set, [](netlink::Request& request) {
            request.put(NFTA_SET_ELEM_FLAGS, htonl(NFT_SET_ELEM_CATCHALL));
        });
    }
    if (error == 0) {
        return Truth::Always;
    }
    return error == ENOENT ? Truth::Never : Truth::Maybe;
}

}  // namespace urspd::firewall
