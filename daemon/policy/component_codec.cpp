#include "policy/component_codec.hpp"

#include <fmt/format.h>

#include "policy/components.hpp"
#include "policy/iso8601.hpp"
#include "policy/value_text.hpp"
#include "policy/wire_values.hpp"

namespace ursp {
namespace {

/// Reads the value of a component. Most overloads go by the type of the value.
struct ValueDecoder {
    Reader& reader;
    std::string_view key;

    template <typename C>
    void operator()(C& component) const {
        if constexpr (isOneOf<C, match::Dnn, match::Fqdn, route::Dnn>) {
            component.value = decodeName(reader, key);
        } else if constexpr (numberBits<C> != 0) {
            const auto bits =
                reader.number((numberBits<C> + 7) / 8, key) & ((std::uint64_t{1} << numberBits<C>)-1);
            component.value = static_cast<decltype(C::value)>(bits);
            if constexpr (std::is_enum_v<decltype(C::value)>) {
                explain(component.value);
            }
        } else {
            get(component.value);
        }
    }

    template <typename T>
    void explain(const T& value) const {
        reader.explain([&] { return toString(value); });
    }

    void get(std::monostate& /*nothing*/) const {}
    void get(std::uint8_t& value) const { value = reader.u8(key); }
    void get(std::uint16_t& value) const { value = reader.u16(key); }
    void get(std::string& value) const { value = decodeText(reader, key); }
    void get(MacAddress& value) const { value = decodeOctets<MacAddress>(reader, key); }
    void get(std::vector<Area>& value) const { value = decodeLocation(reader); }

    void get(OsApplication& value) const {
        value = {decodeOctets<Uuid>(reader, "os-id"), decodeText(reader, "app-id")};
    }

    void get(Masked<std::uint32_t>& value) const {
        value = {toBits(decodeAddress(reader, Family::Ipv4, "address")),
                 toBits(decodeAddress(reader, Family::Ipv4, "mask"))};
    }

    void get(Masked<std::uint8_t>& value) const { value = {reader.u8(key), reader.u8("mask")}; }

    void get(IpPrefix& value) const {
        value = {decodeAddress(reader, Family::Ipv6, "address"), reader.u8("prefix length")};
    }

    template <typename T>
    void get(Range<T>& value) const {
        ValueDecoder{reader, fmt::format("{} start", key)}.get(value.low);
        ValueDecoder{reader, fmt::format("{} end", key)}.get(value.high);
    }

    void get(Timestamp& value) const {
        const std::uint64_t both = reader.number(8, key);
        value = {static_cast<std::uint32_t>(both >> 32), static_cast<std::uint32_t>(both)};
        explain(value);
    }

    void get(PcpDei& value) const {
        const std::uint8_t octet = reader.u8(key);
        value = {static_cast<std::uint8_t>(octet >> 1 & 7), (octet & 1) != 0};
        reader.explain([&] { return fmt::format("pcp {}, dei {:d}", value.pcp, value.dei); });
    }

    void get(ThreeTuple& value) const {
        unsigned bitmap = reader.u8("ip-tuple bitmap");
        reader.explain([&] { return fmt::format("{:#04x}", bitmap); });
        forEachField(value, [&](auto& field, std::string_view name) {
            if ((bitmap & 1) != 0) {
                ValueDecoder{reader, name}.get(field.emplace());
            }
            bitmap >>= 1;
        });
    }

    void get(std::vector<Capability>& value) const {
        for (unsigned count = reader.u8("number of capabilities"); count > 0; --count) {
            explain(value.emplace_back(Capability{reader.u8(key)}));
        }
    }

    void get(Snssai& value) const {
        Reader block = reader.block8(key);
        const std::size_t size = block.remaining().size();
        if (size != 1 && size != 2 && size != 4 && size != 5 && size != 8) {
            block.fail(fmt::format("is {}, and must be 1, 2, 4, 5 or 8", size));
        }
        const auto differentiator = [&](std::string_view field) {
            const std::uint32_t sd = block.u24(field);
            block.explain([&] { return fmt::format("{:06x}", sd); });
            return sd;
        };
        value.sst = block.u8("SST");
        if (size >= 4) {
            value.sd = differentiator("SD");
        }
        if (!block.empty()) {
            value.mappedSst = block.u8("mapped SST");
        }
        if (!block.empty()) {
            value.mappedSd = differentiator("mapped SD");
        }
    }
};

struct ValueEncoder {
    Writer& writer;
    std::string_view key;

    template <typename C>
    void operator()(const C& component) const {
        writer.u8(C::code);
        if constexpr (isOneOf<C, match::Dnn, match::Fqdn, route::Dnn>) {
            encodeName(writer, component.value, key);
        } else if constexpr (numberBits<C> != 0) {
            const auto value = static_cast<std::uint64_t>(component.value);
            writer.number((numberBits<C> + 7) / 8, fitBits(value, numberBits<C>, key), key);
        } else {
            put(component.value);
        }
    }

    void put(std::monostate /*nothing*/) const {}
    void put(std::uint8_t value) const { writer.u8(value); }
    void put(std::uint16_t value) const { writer.u16(value); }
    void put(std::uint32_t value) const { writer.u32(value); }
    void put(const std::string& value) const { encodeText(writer, value, key); }
    void put(const MacAddress& value) const { writer.append(value.octets); }
    void put(const std::vector<Area>& value) const { encodeLocation(writer, value); }

    void put(const OsApplication& value) const {
        writer.append(value.osId.octets);
        encodeText(writer, value.appId, "app-id");
    }

    template <typename T>
    void put(const Masked<T>& value) const {
        put(value.bits);
        put(value.mask);
    }

    void put(const IpPrefix& value) const {
        if (value.address.family != Family::Ipv6) {
            throw Error(toString(value) + " is not an IPv6 prefix");
        }
        writer.append(value.address.octets);
        put(value.length);
    }

    template <typename T>
    void put(const Range<T>& value) const {
        put(value.low);
        put(value.high);
    }

    void put(const Timestamp& value) const {
        put(value.seconds);
        put(value.fraction);
    }

    void put(const PcpDei& value) const {
        writer.number(1, fitBits(value.pcp, 3, "pcp") << 1 | (value.dei ? 1 : 0), key);
    }

    void put(const ThreeTuple& value) const {
        unsigned bitmap = 0;
        unsigned bit = 1;
        forEachField(value, [&](const auto& field, std::string_view /*name*/) {
            bitmap |= field ? bit : 0;
            bit <<= 1;
        });
        writer.number(1, bitmap, key);
        forEachField(value, [&](const auto& field, std::string_view /*name*/) {
            if (field) {
                put(*field);
            }
        });
    }

    void put(const std::vector<Capability>& value) const {
        writer.number(1, value.size(), "number of capabilities");
        for (const Capability capability : value) {
            put(static_cast<std::uint8_t>(capability));
        }
    }

    void put(const Snssai& value) const {
        if (value.mappedSd && !(value.sd && value.mappedSst)) {
            throw Error("a mapped SD needs an SD and a mapped SST");
        }
        writer.block8(key, [&] {
            put(value.sst);
            if (value.sd) {
                writer.number(3, *value.sd, "SD");
            }
            if (value.mappedSst) {
                put(*value.mappedSst);
            }
            if (value.mappedSd) {
                writer.number(3, *value.mappedSd, "mapped SD");
            }
        });
    }
};

template <typename Variant>
Variant decodeOneOf(Reader& reader, std::string_view typeField) {
    const std::uint8_t code = reader.u8(typeField);
    for (const Variant& blank : blankComponents<Variant>()) {
        if (std::visit([](const auto& component) { return component.code; }, blank) == code) {
            Variant component = blank;
            reader.explain([&] { return keyOf(component); });
            std::visit(ValueDecoder{reader, keyOf(component)}, component);
            return component;
        }
    }
    reader.refuse(fmt::format("{:#04x} is unknown", code));
}

}  // namespace

void decodeComponent(Reader& reader, MatchComponent& component) {
    component = decodeOneOf<MatchComponent>(reader, "traffic descriptor component type");
}

void decodeComponent(Reader& reader, RouteComponent& component) {
    component = decodeOneOf<RouteComponent>(reader, "route component type");
}

void encodeComponent(Writer& writer, const MatchComponent& component) {
    std::visit(ValueEncoder{writer, keyOf(component)}, component);
}

void encodeComponent(Writer& writer, const RouteComponent& component) {
    std::visit(ValueEncoder{writer, keyOf(component)}, component);
}

}  // namespace ursp
