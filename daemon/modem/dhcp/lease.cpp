#include "modem/dhcp/lease.hpp"

#include <bit>
#include <charconv>
#include <sstream>

#include <fmt/format.h>
#include <ursp/error.hpp>

#include "modem/session_checks.hpp"

namespace urspd::dhcp {

namespace {

std::vector<ursp::IpAddress> leasedAddresses(const std::string& text) {
    std::vector<ursp::IpAddress> addresses;
    std::istringstream words(text);
    for (std::string word; words >> word;) {
        if (word != "0.0.0.0") {
            addresses.push_back(checkedHost(ursp::IpAddress::parse(word), ursp::Family::Ipv4));
        }
    }
    return addresses;
}

std::uint8_t maskLength(const std::string& mask) {
    int length = 0;
    for (const auto octet : ursp::IpAddress::parse(mask.empty() ? "255.255.255.255" : mask).octets) {
        length += std::popcount(octet);
    }
    return static_cast<std::uint8_t>(std::min(length, 32));
}

}  // namespace

Lease parseLease(std::string_view line) {
    std::istringstream fields{std::string(line)};
    const auto next = [&] {
        std::string field;
        std::getline(fields, field, ',');
        return field;
    };
    const auto address = ursp::IpAddress::parse(next());
    Lease lease{.address = checkedPrefix({address, maskLength(next())}, ursp::Family::Ipv4)};
    if (const auto routers = leasedAddresses(next()); !routers.empty()) {
        lease.gateway = routers.front();
    }
    lease.dns = leasedAddresses(next());
    const auto mtuText = next();
    // RFC 2132 5.1 allows 68, but a server that offers less than this would cripple the link.
    constexpr std::uint16_t leastUsefulMtu = 576;
    std::uint16_t mtu = 0;
    std::from_chars(mtuText.data(), mtuText.data() + mtuText.size(), mtu);
    if (mtu >= leastUsefulMtu) {
        lease.mtu = mtu;
    }
    return lease;
}

std::string toLine(const Lease& lease) {
    const auto mask =
        ursp::IpPrefix{ursp::IpAddress::parse("255.255.255.255"), lease.address.length}.network();
    std::string servers;
    for (const auto& server : lease.dns) {
        servers += toString(server) + " ";
    }
    return fmt::format("{},{},{},{},{}", toString(lease.address.address), toString(mask.address),
                       lease.gateway ? toString(*lease.gateway) : "", servers,
                       lease.mtu ? std::to_string(*lease.mtu) : "");
}

}  // namespace urspd::dhcp
