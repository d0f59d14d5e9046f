#pragma once

// What a QMI modem says, as plain values.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "selection/session.hpp"

namespace urspd::qmi {

struct ClientId {
    std::uint8_t service = 0;
    std::uint8_t number = 0;
    auto operator<=>(const ClientId&) const = default;
};

/// The number in a QMAP header that says which link a packet belongs to.
using MuxId = std::uint8_t;
/// Without QMAP, the modem's own link carries the one session.
constexpr MuxId noMux = 0;

struct DataFormat {
    enum class Framing : std::uint8_t { Ethernet, RawIp, Qmap, Other };

    Framing framing = Framing::RawIp;
    /// With QMAP, the most octets that the modem sends in one transfer.
    std::uint32_t aggregateSize = 0;
    bool operator==(const DataFormat&) const = default;
};

struct Identity {
    std::string manufacturer;
    std::string model;
    std::string firmware;
    std::string imei;
};

struct Subscriber {
    std::string imsi;
    std::optional<ursp::Plmn> homePlmn;
    bool operator==(const Subscriber&) const = default;
};

struct Registration {
    /// Absent: not registered.
    std::optional<System> system;
    bool roaming = false;
    std::optional<ursp::Plmn> plmn;
    std::optional<std::uint32_t> tac;
    std::optional<std::uint64_t> cell;
    bool operator==(const Registration&) const = default;
};

/// A stored context as QMI shows it, which is without its slice.
struct Profile {
    std::uint8_t index = 0;
    /// Its id in AT commands, which need not be the index.
    std::optional<int> context;
    std::string apn;
    /// Absent if it is not for IP.
    std::optional<ursp::SessionType> type;
};

using CallHandle = std::uint32_t;

struct CallSettings {
    ursp::Family family = ursp::Family::Ipv4;
    std::optional<ursp::IpPrefix> address;
    std::vector<ursp::IpAddress> dns;
    std::optional<std::uint32_t> mtu;
    std::string apn;
    std::optional<std::uint8_t> profileIndex;
};

/// QMI's "verbose call end reason".
struct CallFailure {
    /// Other values stand for other parts of the modem.
    enum class Source : std::uint16_t { Unknown = 0, Modem = 2, Network = 6 };

    Source source = Source::Unknown;
    /// From the network, the 5GSM or ESM cause.
    std::uint16_t reason = 0;
    /// libqmi's, if it has one.
    std::string name;
};

}  // namespace urspd::qmi
