#include "policy/value_text.hpp"

#include <bit>

#include <fmt/format.h>

#include <ursp/error.hpp>

#include "policy/wire_values.hpp"
#include "policy/words.hpp"

namespace ursp {
namespace {

std::uint32_t parseIpv4Bits(std::string_view text) {
    const auto address = IpAddress::parse(text);
    if (address.family != Family::Ipv4) {
        throw Error(quote(text) + " is an IPv6 address, which belongs under \"ipv6\"");
    }
    return toBits(address);
}

std::string dottedQuad(std::uint32_t bits) {
    return fmt::format("{}.{}.{}.{}", bits >> 24, bits >> 16 & 0xff, bits >> 8 & 0xff, bits & 0xff);
}

}  // namespace

std::uint32_t toBits(const IpAddress& address) {
    std::uint32_t bits = 0;
    for (const std::uint8_t octet : address.bytes()) {
        bits = bits << 8 | octet;
    }
    return bits;
}

Masked<std::uint32_t> parseIpv4Match(std::string_view text) {
    const auto slash = text.find('/');
    const std::uint32_t bits = parseIpv4Bits(text.substr(0, slash));
    if (slash != std::string_view::npos && text.find('.', slash) != std::string_view::npos) {
        return {bits, parseIpv4Bits(text.substr(slash + 1))};
    }
    return {bits, static_cast<std::uint32_t>(~std::uint64_t{0} << (32 - IpPrefix::parse(text).length))};
}

IpPrefix parseIpv6Match(std::string_view text) {
    const auto prefix = IpPrefix::parse(text);
    if (prefix.address.family != Family::Ipv6) {
        throw Error(quote(text) + " is an IPv4 address, which belongs under \"ipv4\"");
    }
    return prefix;
}

Masked<std::uint8_t> parseTos(std::string_view text) {
    const auto slash = text.find('/');
    return {parseNumber<std::uint8_t>(text.substr(0, slash)),
            parseNumber<std::uint8_t>(slash == std::string_view::npos ? "0xff" : text.substr(slash + 1))};
}

Range<std::uint16_t> parsePortRange(std::string_view text) {
    const auto dash = text.find('-');
    if (dash == std::string_view::npos) {
        throw Error(quote(text) + " is not a range such as 5000-5100");
    }
    const Range<std::uint16_t> ports{parseNumber<std::uint16_t>(stripped(text.substr(0, dash))),
                                     parseNumber<std::uint16_t>(stripped(text.substr(dash + 1)))};
    if (ports.low > ports.high) {
        throw Error(quote(text) + " ends before it starts");
    }
    return ports;
}

Place parsePlace(std::string_view text, Area::Kind kind) {
    const auto slash = text.find('/');
    if (slash == std::string_view::npos) {
        throw Error(quote(text) + " is not a PLMN and an id such as 001-01/42");
    }
    return {Plmn::parse(text.substr(0, slash)),
            parseNumber(text.substr(slash + 1), 0, (std::uint64_t{1} << idBits(kind)) - 1)};
}

std::string toString(const Masked<std::uint32_t>& ipv4) {
    const int length = std::countl_one(ipv4.mask);
    const bool contiguous = length == std::popcount(ipv4.mask);
    return dottedQuad(ipv4.bits) + '/' + (contiguous ? std::to_string(length) : dottedQuad(ipv4.mask));
}

std::string toString(const Masked<std::uint8_t>& tos) {
    return fmt::format("{:#04x}/{:#04x}", tos.bits, tos.mask);
}

std::string toString(const Range<std::uint16_t>& ports) {
    return fmt::format("{}-{}", ports.low, ports.high);
}

std::string toString(const Place& place) {
    return fmt::format("{}/{}", toString(place.plmn), place.id);
}

}  // namespace ursp
