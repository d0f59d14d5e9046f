#include "modem/session_checks.hpp"

#include <net/if.h>

#include <fmt/format.h>
#include <ursp/error.hpp>

namespace urspd {

using ursp::Family;

std::string checkedInterface(std::string_view name) {
    constexpr std::string_view allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-";
    if (name.empty() || name.size() >= IFNAMSIZ ||
        name.find_first_not_of(allowed) != std::string_view::npos || name.front() == '.' ||
        name.front() == '-' || name == "lo") {
        throw ursp::Error(
            fmt::format("\"{}\" cannot be a session's link", ursp::printable(name.substr(0, 64))));
    }
    return std::string(name);
}

ursp::IpAddress checkedHost(const ursp::IpAddress& address) {
    const auto first = address.octets[0];
    const bool usable = address.family == Family::Ipv4 ? first != 0 && first != 127 && first < 224
                                                       : first != 0 && first != 0xff;
    if (!usable) {
        throw ursp::Error(fmt::format("{} is not a host's address", toString(address)));
    }
    return address;
}

ursp::IpAddress checkedHost(const ursp::IpAddress& address, Family family) {
    if (address.family != family) {
        throw ursp::Error(fmt::format("{} is of the other family", toString(address)));
    }
    return checkedHost(address);
}

ursp::IpPrefix checkedPrefix(const ursp::IpPrefix& prefix, Family family) {
    checkedHost(prefix.address, family);
    if (prefix.length < (family == Family::Ipv4 ? 8 : 32)) {
        throw ursp::Error(fmt::format("the prefix of {} is too short", toString(prefix)));
    }
    return prefix;
}

std::uint32_t checkedMtu(std::uint32_t mtu) {
    if (mtu < 68 || mtu > 65535) {
        throw ursp::Error(fmt::format("{} is not between 68 and 65535", mtu));
    }
    return mtu;
}

}  // namespace urspd
