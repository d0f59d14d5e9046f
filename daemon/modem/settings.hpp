#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "selection/session.hpp"

namespace urspd {

/// A modem profile that already holds a slice.
struct ModemProfile {
    int id = 0;
    SessionRequest parameters;
    bool operator==(const ModemProfile&) const = default;
};

struct ContextIdRange {
    int first = 0;
    int last = 0;
    bool contains(int id) const { return id >= first && id <= last; }
    bool operator==(const ContextIdRange&) const = default;
};

/// `type: modemmanager`
struct ModemManagerSettings {
    enum class Multiplex : std::uint8_t { Auto, Always, Never };

    /// The modem's IMEI or ModemManager's `Device` for it. Absent: the first one found.
    std::optional<std::string> device;
    /// A serial port that ModemManager leaves alone.
    std::optional<std::filesystem::path> atPort;
    std::vector<ModemProfile> profiles;
    /// The profiles that the daemon may write.
    std::optional<ContextIdRange> contextIds;
    Multiplex multiplex = Multiplex::Auto;
    /// A program and its arguments, in which {interface} and {hook} are replaced. Empty: one that is
    /// installed.
    std::vector<std::string> dhcpClient;
    bool allowRoaming = true;
    bool operator==(const ModemManagerSettings&) const = default;
};

constexpr const char* qmiBusName = "org.urspd.Qmi";

/// What urspd-qmi reads of `type: qmi`.
struct QmiSettings {
    /// The modem's control port, or its USB device in sysfs. Absent: the first one found.
    std::optional<std::filesystem::path> device;
    /// Absent: one that nobody holds is borrowed when needed.
    std::optional<std::filesystem::path> atPort;
    /// By context id.
    std::vector<ModemProfile> profiles;
    /// The contexts that may be overwritten. Absent: only empty ones are written.
    std::optional<ContextIdRange> contextIds;
    bool multiplex = true;
    bool operator==(const QmiSettings&) const = default;
};

/// `type: dbus`, and `type: qmi`
struct ProviderSettings {
    std::string name;
    bool allowRoaming = true;
    /// The provider is urspd-qmi.
    std::optional<QmiSettings> qmi;
    bool operator==(const ProviderSettings&) const = default;
};

/// `type: static`
struct StaticModemSettings {
    std::vector<Session> sessions;
    NetworkState network;
    bool operator==(const StaticModemSettings&) const = default;
};

using ModemSettings = std::variant<ModemManagerSettings, ProviderSettings, StaticModemSettings>;

}  // namespace urspd
