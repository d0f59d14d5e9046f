#pragma once

// What the association procedure knows of the network. Modem back ends supply it.

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include <ursp/address.hpp>
#include <ursp/identifiers.hpp>
#include <ursp/rule.hpp>

namespace urspd {

/// Absent means not requested.
struct SessionRequest {
    std::optional<std::string> dnn;
    std::optional<ursp::Snssai> snssai;
    std::optional<ursp::SessionType> type;
    std::optional<std::uint8_t> sscMode;
    std::optional<ursp::Access> access;
    bool multiAccess = false;
    std::optional<std::uint8_t> pairId;
    std::optional<std::uint8_t> rsn;
    auto operator<=>(const SessionRequest&) const = default;
};

using SessionId = std::uint32_t;

struct Session {
    SessionId id = 0;
    std::string interface;
    /// As asked.
    SessionRequest request;
    /// As granted.
    ursp::SessionType type = ursp::SessionType::Ipv4v6;
    /// The 5GSM cause that came with the accept, such as #50 or #51.
    std::optional<std::uint8_t> cause;
    /// A granted family with no address here gets it on the link, by router advertisement or DHCP.
    std::optional<ursp::IpPrefix> ipv4;
    std::optional<ursp::IpPrefix> ipv6;
    std::optional<ursp::IpAddress> gateway4;
    std::optional<ursp::IpAddress> gateway6;
    /// LAN sources in this prefix are not translated on this session.
    std::optional<ursp::IpPrefix> delegatedPrefix;
    std::vector<ursp::IpAddress> dns;
    std::optional<std::uint32_t> mtu;
    /// Whether the network is known to have granted the requested slice.
    bool sliceConfirmed = true;
    /// Someone else sets the link's state, addresses and MTU.
    bool externallyConfigured = false;
    /// Another program relies on it too, so it never counts as idle.
    bool shared = false;
    /// LAN prefixes that the network routes to it (TS 23.501 5.6.14). Like a delegated one, they are not
    /// translated.
    std::vector<ursp::IpPrefix> routedPrefixes;
    bool operator==(const Session&) const = default;
};

/// The network said no, or the modem failed to ask it.
struct Rejection {
    /// 5GSM cause (TS 24.501 9.11.4.2).
    std::optional<std::uint8_t> cause;
    std::optional<std::chrono::seconds> backoff;
    std::vector<std::uint8_t> allowedSscModes;
    /// For people.
    std::string reason;
};

using EstablishResult = std::variant<Session, Rejection>;

/// A local area data network and its service area (TS 23.501 5.6.5).
struct Ladn {
    std::string dnn;
    std::vector<ursp::Place> trackingAreas;
    bool operator==(const Ladn&) const = default;
};

struct ModemCapabilities {
    std::vector<ursp::SessionType> types{ursp::SessionType::Ipv4, ursp::SessionType::Ipv6,
                                         ursp::SessionType::Ipv4v6, ursp::SessionType::Unstructured,
                                         ursp::SessionType::Ethernet};
    std::vector<std::uint8_t> sscModes{1, 2, 3};
    bool atsss = true;
    bool operator==(const ModemCapabilities&) const = default;
};

enum class System : std::uint8_t { FiveGs, Eps };

/// Absent means not known.
struct NetworkState {
    std::optional<bool> registered;
    System system = System::FiveGs;
    /// Never logged.
    std::optional<std::string> supi;
    std::optional<ursp::Plmn> homePlmn;
    std::optional<ursp::Plmn> plmn;
    std::vector<ursp::Plmn> equivalentPlmns;
    /// When absent, every slice may be tried.
    std::optional<std::vector<ursp::Snssai>> allowedNssai;
    std::optional<std::uint32_t> tac;
    /// The NR cell identity, or the E-UTRA one when `eutraCell` is set or the system is EPS.
    std::optional<std::uint64_t> cell;
    bool eutraCell = false;
    std::optional<std::uint32_t> gnb;
    std::vector<Ladn> ladns;
    ModemCapabilities capabilities;
    /// As the modem judges it, which knows the networks that count as home.
    std::optional<bool> roaming;
    bool operator==(const NetworkState&) const = default;
};

}  // namespace urspd
