// The visited-PLMN-specific URSP configuration (TS 24.501 annex D).

#include <algorithm>

#include <fmt/format.h>

#include "policy/message_codec.hpp"
#include "policy/wire_values.hpp"

namespace ursp {
namespace {

// Two MCCs share three octets as the MCC and the MNC of a PLMN do. An odd one takes two octets.
void decodeCountries(Reader& reader, unsigned count, std::vector<std::uint16_t>& mccs) {
    for (; count >= 2; count -= 2) {
        const Plmn pair = decodePlmn(reader);
        if (!pair.threeDigitMnc) {
            reader.refuse("an MCC has three digits");
        }
        reader.explain([&] { return fmt::format("MCCs {:03} and {:03}", pair.mcc, pair.mnc); });
        mccs.insert(mccs.end(), {pair.mcc, pair.mnc});
    }
    if (count == 1) {
        const std::string hex = toHex(reader.take(2, "MCC"));
        const std::string digits{hex[1], hex[0], hex[3]};
        const auto mcc = parseDigits(digits, 10);
        if (!mcc) {
            reader.refuse(hex + " is not decimal digits");
        }
        reader.explain([&] { return std::string(digits); });
        mccs.push_back(static_cast<std::uint16_t>(*mcc));
    }
}

void encodeCountries(Writer& writer, const std::vector<std::uint16_t>& mccs) {
    for (std::size_t i = 0; i < mccs.size(); i += 2) {
        const bool pair = i + 1 < mccs.size();
        Writer both;
        encodePlmn(both, {mccs[i], pair ? mccs[i + 1] : std::uint16_t{0}, true});
        writer.append(ByteView(both.take()).first(pair ? 3 : 2));
    }
}

VpsNetworks decodeNetworks(Reader& reader) {
    VpsNetworks networks{.kind = VpsNetworks::Kind{reader.u8("network descriptor entry type")}};
    if (networks.kind == VpsNetworks::Kind::Plmns) {
        for (unsigned count = reader.u8("number of PLMNs"); count > 0; --count) {
            networks.plmns.push_back(decodePlmn(reader));
        }
    } else if (networks.kind == VpsNetworks::Kind::Countries) {
        decodeCountries(reader, reader.u8("number of MCCs"), networks.mccs);
    } else if (networks.kind != VpsNetworks::Kind::Any) {
        reader.refuse(fmt::format("{} is unknown", static_cast<unsigned>(networks.kind)));
    }
    return networks;
}

void encodeNetworks(Writer& writer, const VpsNetworks& networks) {
    writer.u8(static_cast<std::uint8_t>(networks.kind));
    if (networks.kind == VpsNetworks::Kind::Plmns) {
        writer.number(1, networks.plmns.size(), "number of PLMNs");
        for (const Plmn& plmn : networks.plmns) {
            encodePlmn(writer, plmn);
        }
    } else if (networks.kind == VpsNetworks::Kind::Countries) {
        writer.number(1, networks.mccs.size(), "number of MCCs");
        encodeCountries(writer, networks.mccs);
    }
}

}  // namespace

bool VpsNetworks::contains(const Plmn& visited) const {
    return kind == Kind::Any || std::find(plmns.begin(), plmns.end(), visited) != plmns.end() ||
           std::find(mccs.begin(), mccs.end(), visited.mcc) != mccs.end();
}

VpsConfiguration decodeVps(Reader reader) {
    const unsigned replacement = reader.u8("replacement type") & 3U;
    if (replacement != 1 && replacement != 2) {
        reader.refuse(fmt::format("{} is reserved", replacement));
    }
    reader.explain([&] { return replacement == 1 ? "per tuple" : "full"; });
    VpsConfiguration vps{.replacement = static_cast<VpsConfiguration::Replacement>(replacement)};
    while (!reader.empty()) {
        Reader block = reader.block16("tuple");
        VpsTuple tuple{.id = block.u8("tuple id")};
        for (unsigned count = block.u8("number of network descriptor entries"); count > 0; --count) {
            tuple.networks.push_back(decodeNetworks(block));
        }
        while (!block.empty()) {
            tuple.upscs.push_back(block.u16("UPSC"));
        }
        vps.tuples.push_back(std::move(tuple));
    }
    return vps;
}

void encodeVps(Writer& writer, const VpsConfiguration& vps) {
    writer.u8(static_cast<std::uint8_t>(vps.replacement));
    for (const VpsTuple& tuple : vps.tuples) {
        writer.block16("tuple", [&] {
            writer.u8(tuple.id);
            writer.number(1, tuple.networks.size(), "number of network descriptor entries");
            for (const VpsNetworks& networks : tuple.networks) {
                encodeNetworks(writer, networks);
            }
            for (const std::uint16_t upsc : tuple.upscs) {
                writer.u16(upsc);
            }
        });
    }
}

}  // namespace ursp
