#include <ursp/address.hpp>

#include <arpa/inet.h>

#include <algorithm>

#include <fmt/format.h>

#include <ursp/error.hpp>

#include "policy/words.hpp"

namespace ursp {

IpAddress IpAddress::parse(std::string_view text) {
    IpAddress address;
    const bool six = text.find(':') != std::string_view::npos;
    address.family = six ? Family::Ipv6 : Family::Ipv4;
    if (text.find('\0') != std::string_view::npos ||
        inet_pton(six ? AF_INET6 : AF_INET, std::string(text).c_str(), address.octets.data()) != 1) {
        throw Error(quote(text) + " is not an IP address");
    }
    return address;
}

IpAddress IpAddress::fromBytes(ByteView bytes) {
    if (bytes.size() != 4 && bytes.size() != 16) {
        throw Error(fmt::format("an IP address has 4 or 16 octets, not {}", bytes.size()));
    }
    IpAddress address{.family = bytes.size() == 4 ? Family::Ipv4 : Family::Ipv6};
    std::copy(bytes.begin(), bytes.end(), address.octets.begin());
    return address;
}

IpPrefix IpPrefix::parse(std::string_view text) {
    const auto slash = text.find('/');
    IpPrefix prefix = host(IpAddress::parse(text.substr(0, slash)));
    if (slash != std::string_view::npos) {
        const auto length = parseDigits(text.substr(slash + 1), 10);
        if (!length || *length > prefix.length) {
            throw Error(
                fmt::format("the prefix length in {} is not from 0 to {}", quote(text), prefix.length));
        }
        prefix.length = static_cast<std::uint8_t>(*length);
    }
    return prefix;
}

IpPrefix IpPrefix::host(const IpAddress& address) {
    return {address, static_cast<std::uint8_t>(8 * address.bytes().size())};
}

IpPrefix IpPrefix::network() const {
    IpPrefix cleared = *this;
    int bitsLeft = length;
    for (std::uint8_t& octet : cleared.address.octets) {
        octet &= static_cast<std::uint8_t>(0xff00 >> std::clamp(bitsLeft, 0, 8));
        bitsLeft -= 8;
    }
    return cleared;
}

bool IpPrefix::contains(const IpAddress& other) const {
    return IpPrefix{other, length}.network() == network();
}

MacAddress MacAddress::parse(std::string_view text) {
    MacAddress address;
    bool valid = text.size() == 17;
    for (std::size_t i = 0; valid && i < address.octets.size(); ++i) {
        const auto octet = parseDigits(text.substr(3 * i, 2), 16);
        valid = octet && (i == 0 || text[3 * i - 1] == ':' || text[3 * i - 1] == '-');
        address.octets[i] = static_cast<std::uint8_t>(octet.value_or(0));
    }
    if (!valid) {
        throw Error(quote(text) + " is not a MAC address such as 02:00:00:00:00:01");
    }
    return address;
}

std::string toString(const IpAddress& address) {
    std::array<char, INET6_ADDRSTRLEN> text{};
    inet_ntop(address.family == Family::Ipv4 ? AF_INET : AF_INET6, address.octets.data(), text.data(),
              text.size());
    return text.data();
}

std::string toString(const IpPrefix& prefix) {
    return fmt::format("{}/{}", toString(prefix.address), prefix.length);
}

std::string toString(const MacAddress& address) {
    const auto& o = address.octets;
    return fmt::format("{:02x}:{:02x}:{:02x}:{:02x}:{:02x}:{:02x}", o[0], o[1], o[2], o[3], o[4], o[5]);
}

}  // namespace ursp
