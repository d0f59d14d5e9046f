// The validity area and the time of day of a WLANSP rule (TS 24.526 5.3.2).

#include <cmath>

#include <fmt/format.h>

#include "policy/andsp/codec.hpp"
#include "policy/iso8601.hpp"
#include "policy/wire_values.hpp"

namespace ursp {
namespace {

enum LocationKind : std::uint8_t { CellularLocation = 1, WlanLocation = 2, GeoLocation = 3 };
enum LocationField : std::uint8_t {
    Tac = 0x01,
    EutraCell = 0x02,
    NrCell = 0x04,
    Hessid = 0x81,
    Ssid = 0x82,
    Bssid = 0x84
};
constexpr std::uint8_t weekdaysField = 0x10;

// TS 23.032 6.1: a sign bit and 23 bits of latitude; 24 bits of longitude in two's complement.
constexpr std::uint32_t signBit = 1U << 23;
constexpr double latitudeStep = 90.0 / signBit;
constexpr double longitudeStep = 180.0 / signBit;

/// The middle of the step, to six decimals, which still lies inside it.
double degreesOf(double steps, double step) {
    return std::round((steps + 0.5) * step * 1e6) / 1e6;
}

Position positionOf(std::uint32_t latitude, std::uint32_t longitude) {
    const double north = degreesOf(latitude & (signBit - 1), latitudeStep);
    const double east = static_cast<double>(longitude & (signBit - 1)) - (longitude & signBit);
    return {(latitude & signBit) != 0 ? -north : north, degreesOf(east, longitudeStep)};
}

std::uint32_t latitudeCode(double degrees) {
    const double steps = std::min<double>(std::abs(degrees) / latitudeStep, signBit - 1);
    return static_cast<std::uint32_t>(steps) | (degrees < 0 ? signBit : 0);
}

std::uint32_t longitudeCode(double degrees) {
    return static_cast<std::uint32_t>(static_cast<std::int32_t>(std::floor(degrees / longitudeStep))) &
           0xffffff;
}

std::uint32_t decodeCoordinate(Reader& reader, std::string_view field) {
    const std::uint32_t code = reader.u32(field);
    if (code >> 24 != 0 && code >> 23 != 0x1ff) {
        reader.refuse("has more than 24 bits");
    }
    return code;
}

/// Encoders disagree on the sizes of these numbers, so the length of the field decides.
std::uint64_t decodeAnySize(Reader& field, std::string_view name, std::size_t bits) {
    const std::size_t size = field.remaining().size();
    if (size == 0 || size > (bits + 7) / 8) {
        field.refuse(fmt::format("a {} of {} octets is unknown", name, size));
    }
    const std::uint64_t value = field.number(size, name);
    if (value >> bits != 0) {
        field.refuse(fmt::format("has more than {} bits", bits));
    }
    return value;
}

CellularArea decodeCellularArea(Reader reader) {
    CellularArea area{.plmn = decodePlmn(reader)};
    if (reader.empty()) {
        return area;
    }
    decodeCounted(reader, "number of fields", [&] {
        Reader field = reader.block8("location field");
        const std::uint8_t type = field.u8("location field type");
        if (type == Tac) {
            area.tacs.push_back(decodeAnySize(field, "TAC", idBits(Area::Kind::TrackingAreas)));
        } else if (type == EutraCell) {
            area.eutraCells.push_back(decodeAnySize(field, "cell id", idBits(Area::Kind::EutraCells)));
        } else if (type == NrCell) {
            area.nrCells.push_back(decodeAnySize(field, "cell id", idBits(Area::Kind::NrCells)));
        } else {
            field.refuse(fmt::format("{:#04x} is unknown in a 3GPP location", type));
        }
    });
    reader.finish("3GPP location");
    return area;
}

WlanArea decodeWlanArea(Reader reader) {
    WlanArea area;
    decodeCounted(reader, "number of fields", [&] {
        Reader field = reader.block8("location field");
        const std::uint8_t type = field.u8("location field type");
        if (type == Hessid) {
            area.hessids.push_back(decodeOctets<MacAddress>(field, "HESSID"));
        } else if (type == Ssid) {
            area.ssids.push_back(decodeSsid(field));
            return;
        } else if (type == Bssid) {
            area.bssids.push_back(decodeOctets<MacAddress>(field, "BSSID"));
        } else {
            field.refuse(fmt::format("{:#04x} is unknown in a WLAN location", type));
        }
        field.finish("location field");
    });
    reader.finish("WLAN location");
    return area;
}

void decodeCircles(Reader reader, std::vector<Circle>& circles) {
    decodeCounted(reader, "number of circles", [&] {
        const std::uint32_t latitude = decodeCoordinate(reader, "latitude");
        const Position centre = positionOf(latitude, decodeCoordinate(reader, "longitude"));
        reader.explain([&] { return fmt::format("{} at latitude {}", centre.longitude, centre.latitude); });
        circles.push_back({centre, reader.u16("radius in metres")});
    });
    reader.finish("geo location");
}

void decodeTimeField(Reader field, TimeOfDay& time) {
    const std::uint8_t type = field.u8("time field type");
    if (type == weekdaysField) {
        time.weekdays = field.u8("weekdays") & 0x7f;
        field.finish("weekdays");
        return;
    }
    unsigned bit = 1;
    bool known = false;
    forEachText(time, [&](std::optional<std::string>& text, std::string_view key, bool isDate) {
        if (type == bit && !text) {
            known = true;
            text = field.text(key);
            try {
                requireIso8601(*text, isDate);
            } catch (const Error& error) {
                field.refuse(error.what());
            }
        }
        bit <<= 1;
    });
    if (!known) {
        field.refuse(fmt::format("{:#04x} is unknown or repeated", type));
    }
}

/// Typed fields, behind their count.
class FieldList {
public:
    template <typename Fill>
    void add(std::uint8_t type, Fill fill) {
        ++count_;
        fields_.block8("field", [&] {
            fields_.u8(type);
            fill(fields_);
        });
    }
    void addNumbers(std::uint8_t type, const std::vector<std::uint64_t>& ids, Area::Kind kind) {
        for (const std::uint64_t id : ids) {
            add(type, [&](Writer& out) {
                out.number((idBits(kind) + 7) / 8, fitBits(id, idBits(kind), "id"), "id");
            });
        }
    }
    void addAddresses(std::uint8_t type, const std::vector<MacAddress>& addresses) {
        for (const MacAddress& address : addresses) {
            add(type, [&](Writer& out) { out.append(address.octets); });
        }
    }
    void addText(std::uint8_t type, std::string_view text) {
        add(type, [&](Writer& out) { out.append(text); });
    }

    bool empty() const { return count_ == 0; }
    void writeTo(Writer& writer) {
        writer.number(1, count_, "number of fields");
        writer.append(fields_.take());
    }

private:
    Writer fields_;
    std::size_t count_ = 0;
};

void encodePlace(Writer& writer, const CellularArea& area) {
    FieldList fields;
    fields.addNumbers(Tac, area.tacs, Area::Kind::TrackingAreas);
    fields.addNumbers(EutraCell, area.eutraCells, Area::Kind::EutraCells);
    fields.addNumbers(NrCell, area.nrCells, Area::Kind::NrCells);
    encodePlmn(writer, area.plmn);
    if (!fields.empty()) {
        fields.writeTo(writer);
    }
}

void encodePlace(Writer& writer, const WlanArea& area) {
    FieldList fields;
    fields.addAddresses(Hessid, area.hessids);
    for (const auto& ssid : area.ssids) {
        fields.addText(Ssid, ssid);
    }
    fields.addAddresses(Bssid, area.bssids);
    fields.writeTo(writer);
}

void encodePlace(Writer& writer, const Circle& circle) {
    writer.u8(1);
    writer.u32(latitudeCode(circle.centre.latitude));
    writer.u32(longitudeCode(circle.centre.longitude));
    writer.u16(circle.radius);
}

}  // namespace

void requireIso8601(std::string_view text, bool isDate) {
    if (isDate) {
        parseDate(text);
    } else {
        parseClockTime(text);
    }
}

void decodeValidityArea(Reader reader, ValidityArea& area) {
    decodeCounted(reader, "number of location entries", [&] {
        Reader entry = reader.block16("location entry");
        const unsigned head = entry.u8("location entry type");
        const unsigned kind = head >> 6;
        entry.explain([&] { return fmt::format("type {}, count {}", kind, head & 0x3f); });
        if (kind == 0) {
            entry.refuse("0 is reserved");
        }
        for (unsigned count = head & 0x3f; count > 0; --count) {
            const Reader place = entry.block16("location");
            if (kind == CellularLocation) {
                area.cellular.push_back(decodeCellularArea(place));
            } else if (kind == WlanLocation) {
                area.wlan.push_back(decodeWlanArea(place));
            } else {
                decodeCircles(place, area.geo);
            }
        }
        entry.finish("location entry");
    });
    reader.finish("validity area");
}

void encodeValidityArea(Writer& writer, const ValidityArea& area) {
    Writer entries;
    const auto each = [&](const auto& place) {
        entries.block16("location", [&] { encodePlace(entries, place); });
    };
    std::size_t count = encodeInSets(entries, CellularLocation, 6, area.cellular, each);
    count += encodeInSets(entries, WlanLocation, 6, area.wlan, each);
    count += encodeInSets(entries, GeoLocation, 6, area.geo, each);
    writer.number(1, count, "number of location entries");
    writer.append(entries.take());
}

void decodeTimes(Reader reader, std::vector<TimeOfDay>& times) {
    decodeCounted(reader, "number of times", [&] {
        Reader entry = reader.block16("time");
        TimeOfDay& time = times.emplace_back();
        decodeCounted(entry, "number of fields", [&] { decodeTimeField(entry.block8("time field"), time); });
        entry.finish("time");
    });
    reader.finish("time of day");
}

void encodeTimes(Writer& writer, const std::vector<TimeOfDay>& times) {
    writer.number(1, times.size(), "number of times");
    for (const TimeOfDay& time : times) {
        FieldList fields;
        std::uint8_t bit = 1;
        forEachText(time,
                    [&](const std::optional<std::string>& text, std::string_view /*key*/, bool /*isDate*/) {
                        if (text) {
                            fields.addText(bit, *text);
                        }
                        bit <<= 1;
                    });
        if (time.weekdays) {
            fields.add(weekdaysField, [&](Writer& out) { out.u8(0x80 | *time.weekdays); });
        }
        writer.block16("time", [&] { fields.writeTo(writer); });
    }
}

}  // namespace ursp
