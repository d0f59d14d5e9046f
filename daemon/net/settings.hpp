#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <ursp/address.hpp>

namespace urspd {

/// Bounds on packets that wait for a session.
struct HoldSettings {
    std::chrono::milliseconds time = std::chrono::seconds(10);
    std::size_t bytes = 1 << 20;
    bool operator==(const HoldSettings&) const = default;
};

/// What a policy cannot say about a data network.
struct DataNetwork {
    /// LAN prefixes that it routes to its session, where they are not translated.
    std::vector<ursp::IpPrefix> routed;
    /// Pinged through a session that falls silent.
    std::vector<ursp::IpAddress> probe;
    bool operator==(const DataNetwork&) const = default;
};

struct Nat64Settings {
    /// By default the well-known one of RFC 6052 2.1.
    ursp::IpPrefix prefix{{ursp::Family::Ipv6, {0, 0x64, 0xff, 0x9b}}, 96};
    /// The link of the user's CLAT.
    std::optional<std::string> clat;
    bool operator==(const Nat64Settings&) const = default;
};

/// Auto: on, unless something has to see every packet.
enum class FastPathMode : std::uint8_t { Auto, On, Off };
constexpr std::array<std::string_view, 3> fastPathWords{"auto", "on", "off"};

struct NetSettings {
    /// Forwarded traffic from these links is steered. They are names, or shell patterns.
    std::vector<std::string> lan;
    std::optional<std::string> offload;
    std::optional<std::string> proseRelay;
    /// Further destinations to leave to the system's own routing.
    std::vector<ursp::IpPrefix> neverSteer;
    /// Six to eight adjacent bits. The default avoids mwan3 (0x3f00), pbr and Tailscale (0xff0000).
    std::uint32_t markMask = 0xff000000;
    /// The first of the 256 routing table numbers that are the daemon's.
    std::uint32_t firstTable = 24526;
    /// The first of the 8 routing rule priorities that are the daemon's, all before the main table.
    std::uint32_t firstRulePriority = 900;
    HoldSettings hold;
    /// Where the system has no default route, it gets one by the default rule's session.
    bool lastResort = true;
    FastPathMode fastPath = FastPathMode::Auto;
    Nat64Settings nat64;
    /// By DNN.
    std::map<std::string, DataNetwork> dataNetworks;
    bool operator==(const NetSettings&) const = default;

    DataNetwork dataNetwork(const std::optional<std::string>& dnn) const {
        for (const auto& [name, network] : dataNetworks) {
            if (ursp::equalIgnoringCase(name, dnn.value_or(""))) {
                return network;
            }
        }
        return {};
    }
};

}  // namespace urspd
