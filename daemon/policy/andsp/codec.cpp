// The ANDSP part and its N3AN node configuration (TS 24.526 5.3.1 and 5.3.3).

#include "policy/andsp/codec.hpp"

#include <fmt/format.h>

#include "policy/wire_values.hpp"

namespace ursp {
namespace {

constexpr std::uint8_t wlanspInfo = 1;
constexpr std::uint8_t n3anInfo = 2;
constexpr std::uint8_t homeN3iwfBlock = 1;
constexpr std::uint8_t homeEpdgBlock = 2;
constexpr std::uint8_t ipv4Identifier = 1;
constexpr std::uint8_t ipv6Identifier = 2;
constexpr std::uint8_t fqdnIdentifier = 4;
constexpr std::uint8_t snpnIdentifier = 5;
constexpr std::array<std::uint8_t, 3> anyPlmn{};

NodePreference decodePreference(Reader reader) {
    NodePreference preference;
    const ByteView ahead = reader.remaining();
    if (ahead.size() >= anyPlmn.size() && std::equal(anyPlmn.begin(), anyPlmn.end(), ahead.begin())) {
        reader.take(anyPlmn.size(), "PLMN");
        reader.explain([] { return "any"; });
    } else {
        preference.plmn = decodePlmn(reader);
    }
    const std::uint8_t bits = reader.u8("node preference");
    if (bits >> 6 > 1) {
        reader.refuse(fmt::format("FQDN format {} is reserved", bits >> 6));
    }
    preference.byTrackingArea = bits >> 6 == 1;
    preference.preferred = (bits & 0x20) != 0 ? NodeType::Epdg : NodeType::N3iwf;
    preference.priority = bits & 0x1f;
    reader.explain([&] {
        return fmt::format("{} by {}, priority {}", toString(preference.preferred),
                           preference.byTrackingArea ? "tracking area" : "operator", preference.priority);
    });
    if (!reader.empty()) {
        reader.rest("unknown extension");
    }
    return preference;
}

void decodeNodeIds(Reader reader, std::vector<NodeId>& ids, std::vector<std::string>& skipped) {
    while (!reader.empty()) {
        const std::uint8_t type = reader.u8("node identifier type");
        if (type == 0 || type > snpnIdentifier) {
            reader.refuse(fmt::format("{} is unknown", type));
        }
        NodeId id;
        if (type == snpnIdentifier) {
            reader.block8("SNPN node").rest("skipped");
            skipped.emplace_back("an N3IWF of an SNPN");
            continue;
        }
        if ((type & ipv4Identifier) != 0) {
            id.ipv4 = decodeAddress(reader, Family::Ipv4, "address");
        }
        if ((type & ipv6Identifier) != 0) {
            id.ipv6 = decodeAddress(reader, Family::Ipv6, "address");
        }
        if (type == fqdnIdentifier) {
            id.fqdn = decodeName(reader, "fqdn");
        }
        ids.push_back(std::move(id));
    }
}

template <typename Decode>
void skipIfUnknown(std::vector<std::string>& skipped, Decode decode) {
    try {
        decode();
    } catch (const UnknownValue& unknown) {
        skipped.push_back(unknown.problem());
    }
}

NodeConfiguration decodeNodes(Reader reader, std::vector<std::string>& skipped) {
    NodeConfiguration nodes;
    for (Reader list = reader.block16("node selection information"); !list.empty();) {
        skipIfUnknown(skipped, [&] {
            nodes.selection.push_back(decodePreference(list.block8("node selection entry")));
        });
    }
    while (!reader.empty()) {
        const std::uint8_t type = reader.u8("node configuration type");
        Reader block = reader.block16("node configuration");
        if (type == homeN3iwfBlock || type == homeEpdgBlock) {
            skipIfUnknown(skipped, [&] {
                decodeNodeIds(block, type == homeN3iwfBlock ? nodes.homeN3iwf : nodes.homeEpdg, skipped);
            });
        } else {
            block.rest("skipped");
            skipped.push_back(fmt::format("node configuration of type {}", type));
        }
    }
    return nodes;
}

void encodePreference(Writer& writer, const NodePreference& preference) {
    if (preference.plmn) {
        encodePlmn(writer, *preference.plmn);
    } else {
        writer.append(anyPlmn);
    }
    const unsigned flags =
        (preference.byTrackingArea ? 0x40 : 0) | (preference.preferred == NodeType::Epdg ? 0x20 : 0);
    writer.number(1, flags | fitBits(preference.priority, 5, "priority"), "node preference");
}

void encodeNodeId(Writer& writer, const NodeId& id) {
    if (id.fqdn.has_value() == (id.ipv4 || id.ipv6)) {
        throw Error("a node has either an fqdn or addresses");
    }
    if (id.fqdn) {
        writer.u8(fqdnIdentifier);
        encodeName(writer, *id.fqdn, "fqdn");
        return;
    }
    writer.u8((id.ipv4 ? ipv4Identifier : 0) | (id.ipv6 ? ipv6Identifier : 0));
    for (const auto& address : {id.ipv4, id.ipv6}) {
        if (address) {
            writer.append(address->bytes());
        }
    }
}

void encodeNodeIds(Writer& writer, std::uint8_t type, const std::vector<NodeId>& ids) {
    if (!ids.empty()) {
        writer.u8(type);
        writer.block16("list of home nodes", [&] {
            for (const NodeId& id : ids) {
                encodeNodeId(writer, id);
            }
        });
    }
}

void encodeNodes(Writer& writer, const NodeConfiguration& nodes) {
    writer.block16("node selection information", [&] {
        for (const NodePreference& preference : nodes.selection) {
            writer.block8("node selection entry", [&] { encodePreference(writer, preference); });
        }
    });
    encodeNodeIds(writer, homeN3iwfBlock, nodes.homeN3iwf);
    encodeNodeIds(writer, homeEpdgBlock, nodes.homeEpdg);
}

}  // namespace

Andsp decodeAndspContents(Reader& reader) {
    const ByteView octets = reader.remaining();
    Andsp andsp;
    while (!reader.empty()) {
        const unsigned type = reader.u8("ANDSP info type") & 0x0fU;
        if (type == wlanspInfo || type == n3anInfo) {
            reader.explain([&] { return type == wlanspInfo ? "WLANSP" : "N3AN node configuration"; });
        }
        Reader info = reader.block16("ANDSP info");
        if (type == wlanspInfo) {
            while (!info.empty()) {
                andsp.wlanRules.push_back(decodeWlanRule(info.block16("WLANSP rule"), andsp.skipped));
            }
        } else if (type == n3anInfo && !andsp.nodes) {
            andsp.nodes = decodeNodes(info, andsp.skipped);
        } else {
            info.rest("skipped");
            andsp.skipped.push_back(type == n3anInfo ? "a second node configuration"
                                                     : fmt::format("ANDSP info of type {}", type));
        }
    }
    const bool anyIgnored = std::any_of(andsp.wlanRules.begin(), andsp.wlanRules.end(),
                                        [](const WlanRule& rule) { return rule.ignored.has_value(); });
    if (anyIgnored || !givesBack(octets, [&] { return encodeAndsp(andsp); })) {
        andsp.raw.assign(octets.begin(), octets.end());
    }
    return andsp;
}

Andsp decodeAndsp(ByteView bytes, Trace trace) {
    return decodeWith(bytes, trace, decodeAndspContents);
}

Bytes encodeAndsp(const Andsp& andsp) {
    if (!andsp.raw.empty()) {
        return andsp.raw;
    }
    Writer writer;
    if (!andsp.wlanRules.empty()) {
        writer.u8(wlanspInfo);
        writer.block16("WLANSP", [&] {
            for (const WlanRule& rule : andsp.wlanRules) {
                writer.block16("WLANSP rule", [&] { encodeWlanRule(writer, rule); });
            }
        });
    }
    if (andsp.nodes) {
        writer.u8(n3anInfo);
        writer.block16("node configuration", [&] { encodeNodes(writer, *andsp.nodes); });
    }
    return writer.take();
}

std::string toString(NodeType type) {
    return type == NodeType::Epdg ? "epdg" : "n3iwf";
}

}  // namespace ursp
