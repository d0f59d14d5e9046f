#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include <ursp/address.hpp>

namespace urspd {

/// Local packets that wait are routed to this tun. It stays when the daemon dies.
constexpr const char* holdLinkName = "urspd0";
/// Forwarded packets that have waited come back through this tap.
constexpr const char* handBackLinkName = "urspd1";

/// The source of local packets that wait: the dummy address of RFC 7600, and a random one of RFC 4193.
constexpr std::array<ursp::IpAddress, 2> placeholders{
    {{ursp::Family::Ipv4, {192, 0, 0, 8}},
     {ursp::Family::Ipv6, {0xfd, 0x75, 0x72, 0x73, 0x70, 0x64, 0, 0, 0, 0, 0, 0, 0, 0, 0, 8}}}};

constexpr std::array<ursp::Family, 2> families{ursp::Family::Ipv4, ursp::Family::Ipv6};

/// For arrays with a place for each family.
constexpr std::size_t at(ursp::Family family) {
    return static_cast<std::size_t>(family);
}

constexpr std::uint32_t ethernetMtu = 1500;
constexpr std::uint32_t leastIpv6Mtu = 1280;

constexpr std::uint16_t holdLogGroup = 24526;
/// The log prefix of a forwarded packet that the user's firewall has passed.
constexpr std::string_view judgedPrefix = "judged";
/// That of one that it has not seen, and would see just as it is logged, as the first of a new flow.
constexpr std::string_view firstPrefix = "first";
constexpr std::uint16_t firstConntrackZone = 24526;
/// For what may be tried only when the main table has no route.
constexpr std::uint32_t lastResortPriority = 40000;

}  // namespace urspd
