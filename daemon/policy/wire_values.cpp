#include "policy/wire_values.hpp"

#include <optional>

#include <fmt/format.h>

#include "policy/words.hpp"

namespace ursp {
namespace {

constexpr std::size_t longestLabel = 63;
constexpr std::size_t longestTaiList = 32;

std::optional<std::string> joinLabels(std::string_view labels) {
    std::string name;
    while (!labels.empty() && labels != std::string_view("\0", 1)) {
        const std::size_t size = static_cast<std::uint8_t>(labels.front());
        if (size == 0 || size > longestLabel || size >= labels.size()) {
            return std::nullopt;
        }
        name.append(name.empty() ? "" : ".").append(labels.substr(1, size));
        labels.remove_prefix(size + 1);
    }
    return name;
}

/// The id fills the top bits of its octets.
struct IdLayout {
    std::size_t octets;
    std::size_t padBits;
    std::string_view field;
};

IdLayout layoutOf(Area::Kind kind) {
    switch (kind) {
        case Area::Kind::EutraCells:
            return {4, 4, "E-UTRA cell id"};
        case Area::Kind::NrCells:
            return {5, 4, "NR cell id"};
        case Area::Kind::RanNodes:
            return {4, 0, "gNB id"};
        default:
            return {3, 0, "TAC"};
    }
}

std::uint64_t decodePlaceId(Reader& reader, Area::Kind kind) {
    const IdLayout layout = layoutOf(kind);
    const std::uint64_t id = reader.number(layout.octets, layout.field) >> layout.padBits;
    reader.explain([&] { return std::to_string(id); });
    return id;
}

void encodePlaceId(Writer& writer, Area::Kind kind, std::uint64_t id) {
    const IdLayout layout = layoutOf(kind);
    writer.number(layout.octets, fitBits(id, idBits(kind), layout.field) << layout.padBits, layout.field);
}

Area::List decodeTaiList(Reader& reader) {
    const std::uint8_t head = reader.u8("TAI list type");
    const std::size_t count = (head & 0x1fU) + 1;
    Area::List list{.packing = static_cast<Area::Packing>(head >> 5 & 3)};
    reader.explain([&] { return fmt::format("type {}, {} tracking areas", head >> 5 & 3, count); });
    if (list.packing > Area::Packing::ManyPlmns) {
        reader.refuse("type 3 is reserved");
    }
    Place place;
    for (std::size_t i = 0; i < count; ++i) {
        if (i == 0 || list.packing == Area::Packing::ManyPlmns) {
            place.plmn = decodePlmn(reader);
        }
        if (i == 0 || list.packing != Area::Packing::Consecutive) {
            place.id = decodePlaceId(reader, Area::Kind::TrackingAreas);
        } else if (++place.id > 0xffffff) {
            reader.refuse("the consecutive codes run past the last one");
        }
        list.places.push_back(place);
    }
    return list;
}

void encodeTaiList(Writer& writer, const Area::List& list) {
    const auto& places = list.places;
    if (places.empty() || places.size() > longestTaiList) {
        throw Error(
            fmt::format("a TAI list holds 1 to {} tracking areas, not {}", longestTaiList, places.size()));
    }
    writer.u8(static_cast<std::uint8_t>(static_cast<unsigned>(list.packing) << 5 | (places.size() - 1)));
    for (std::size_t i = 0; i < places.size(); ++i) {
        if (i == 0 || list.packing == Area::Packing::ManyPlmns) {
            encodePlmn(writer, places[i].plmn);
        } else if (places[i].plmn != places[0].plmn) {
            throw Error("a TAI list for one PLMN names several");
        }
        if (i == 0 || list.packing != Area::Packing::Consecutive) {
            encodePlaceId(writer, Area::Kind::TrackingAreas, places[i].id);
        } else if (fitBits(places[i].id, idBits(Area::Kind::TrackingAreas), "TAC") != places[0].id + i) {
            throw Error("a consecutive TAI list has a gap");
        }
    }
}

Area decodeArea(Reader& reader) {
    Area area{.kind = Area::Kind{reader.u8("location area type")}};
    if (area.kind < Area::Kind::EutraCells || area.kind > Area::Kind::TrackingAreas) {
        reader.refuse(fmt::format("{} is unknown", static_cast<unsigned>(area.kind)));
    }
    reader.explain([&] { return fmt::format("{} list", layoutOf(area.kind).field); });
    if (area.kind == Area::Kind::TrackingAreas) {
        for (Reader lists = reader.block8("TAI list"); !lists.empty();) {
            area.lists.push_back(decodeTaiList(lists));
        }
        return area;
    }
    auto& places = area.lists.emplace_back().places;
    for (unsigned count = reader.u8("number of places"); count > 0; --count) {
        places.push_back({decodePlmn(reader), decodePlaceId(reader, area.kind)});
    }
    return area;
}

void encodeArea(Writer& writer, const Area& area) {
    writer.u8(static_cast<std::uint8_t>(area.kind));
    if (area.kind == Area::Kind::TrackingAreas) {
        writer.block8("TAI list", [&] {
            for (const auto& list : area.lists) {
                encodeTaiList(writer, list);
            }
        });
        return;
    }
    if (area.lists.size() != 1) {
        throw Error("an area of cells or RAN nodes has exactly one list");
    }
    writer.number(1, area.lists.front().places.size(), "number of places");
    for (const Place& place : area.lists.front().places) {
        encodePlmn(writer, place.plmn);
        encodePlaceId(writer, area.kind, place.id);
    }
}

}  // namespace

IpAddress decodeAddress(Reader& reader, Family family, std::string_view field) {
    const auto address = IpAddress::fromBytes(reader.take(family == Family::Ipv4 ? 4 : 16, field));
    reader.explain([&] { return toString(address); });
    return address;
}

Plmn decodePlmn(Reader& reader) {
    const std::string hex = toHex(reader.take(3, "PLMN"));
    std::string digits{hex[1], hex[0], hex[3], '-', hex[5], hex[4]};
    if (hex[2] != 'f') {
        digits += hex[2];
    }
    if (digits.find_first_of("abcdef") != std::string::npos) {
        reader.refuse(hex + " is not decimal digits");
    }
    reader.explain([&] { return digits; });
    return Plmn::parse(digits);
}

void encodePlmn(Writer& writer, const Plmn& plmn) {
    const std::string text = toString(plmn);
    if (plmn.mcc > 999 || plmn.mnc > (plmn.threeDigitMnc ? 999 : 99)) {
        throw Error("PLMN " + text + " has too many digits");
    }
    writer.append(fromHex(
        std::string{text[1], text[0], plmn.threeDigitMnc ? text[6] : 'f', text[2], text[5], text[4]}));
}

std::string decodeText(Reader& reader, std::string_view field) {
    return reader.block8(field).text(field);
}

void encodeText(Writer& writer, std::string_view text, std::string_view field) {
    writer.block8(field, [&] { writer.append(text); });
}

std::string decodeName(Reader& reader, std::string_view field) {
    Reader block = reader.block8(field);
    const std::string octets = block.text(field);
    const auto joined = joinLabels(octets);
    if (!joined && !std::all_of(octets.begin(), octets.end(), [](char c) { return c > ' ' && c <= '~'; })) {
        block.fail("the label lengths do not add up to its length");
    }
    std::string name = joined.value_or(octets);
    if (name.ends_with('.')) {
        name.pop_back();
    }
    block.explain([&] { return joined ? name : name + " (plain text, where labels belong)"; });
    return name;
}

void encodeName(Writer& writer, std::string_view name, std::string_view field) {
    writer.block8(field, [&] {
        for (std::size_t start = 0; start <= name.size();) {
            const auto label = name.substr(start, name.find('.', start) - start);
            if (label.empty() || label.size() > longestLabel) {
                throw Error(
                    fmt::format("each label of {} must have 1 to {} octets", quote(name), longestLabel));
            }
            encodeText(writer, label, field);
            start += label.size() + 1;
        }
    });
}

std::size_t idBits(Area::Kind kind) {
    return 8 * layoutOf(kind).octets - layoutOf(kind).padBits;
}

std::vector<Area> decodeLocation(Reader& reader) {
    std::vector<Area> areas;
    for (Reader block = reader.block8("location"); !block.empty();) {
        areas.push_back(decodeArea(block));
    }
    return areas;
}

void encodeLocation(Writer& writer, const std::vector<Area>& areas) {
    writer.block8("location", [&] {
        for (const Area& area : areas) {
            encodeArea(writer, area);
        }
    });
}

}  // namespace ursp
