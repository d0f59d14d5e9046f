#pragma once

// ModemManager's properties as plain values. No I/O.

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <ModemManager.h>

#include "dbus/bus_value.hpp"
#include "modem/credentials.hpp"
#include "selection/session.hpp"

namespace urspd::mm {

enum class Protocol : std::uint8_t { At, Qmi, Mbim };

/// A bearer's settings.
struct Profile {
    std::optional<int> id;
    std::optional<std::string> apn;
    std::optional<ursp::SessionType> type;
    bool operator==(const Profile&) const = default;
};

/// An entry of ProfileManager.List.
struct StoredProfile : Profile {
    std::optional<Credentials> credentials;
};

struct Bearer {
    std::string path;
    /// What it was created with.
    Profile settings;
    bool requiresMultiplexing = false;
    bool connected = false;
    bool multiplexed = false;
    /// The context that is active, where the modem has such a notion.
    std::optional<int> activeProfile;
    bool needsDhcp = false;
    bool usesPpp = false;
    /// Its link and IP configuration, while it is connected and has no flaw.
    Session session;
    /// Why a connected bearer cannot be used.
    std::optional<std::string> flaw;
};

/// ModemManager's own.
struct Version {
    int majorNumber = 0;
    int minorNumber = 0;
    auto operator<=>(const Version&) const = default;
};

/// What the modem's links depend on, and ModemManager does not check.
struct HostFacts {
    Version version;
    /// The kernel has the driver for the modem's multiplexed links.
    bool hasLinkDriver = true;
    /// qmi_wwan's switch of that name.
    std::optional<bool> passThrough;
};

/// What only connecting shows.
struct Experience {
    bool multiplexingWorks = false;
    /// Why a request failed as a multiplexed bearer, if it then succeeded as a plain one.
    std::optional<std::string> multiplexingFailure;
    bool answeredWithPpp = false;
};

struct ModemView {
    std::string path;
    /// ModemManager's `Device`.
    std::string device;
    /// Its IMEI and firmware revision.
    std::string identity;
    std::string plugin;
    std::set<std::string> drivers;
    bool quectel = false;
    std::int64_t state = MM_MODEM_STATE_UNKNOWN;
    Protocol protocol = Protocol::At;
    std::vector<std::string> netPorts;
    bool hasAtPort = false;
    /// As ModemManager claims.
    bool canMultiplex = false;
    bool dualStack = true;
    /// Registered, but not for packet service.
    bool detached = false;
    std::uint32_t technologies = 0;
    std::optional<std::string> simPath;
    std::vector<std::string> bearerPaths;
    struct {
        bool canTellCell = false;
        std::uint32_t sources = 0;
        bool signalled = false;
        std::string cell;
    } location;
    NetworkState network;
    std::map<SessionId, Bearer> bearers;
    HostFacts host;
    Experience experience;
};

/// From GetManagedObjects, without the SIM and the bearers. `device` is an IMEI or a `Device`. Without one,
/// the modem at `current` is kept, else the first one that works is taken.
std::optional<ModemView> readModem(const BusValue& objects, const std::optional<std::string>& device,
                                   const std::string& current);
void readSim(const BusValue& properties, NetworkState& network);
Bearer readBearer(const std::string& path, const BusValue& properties);
StoredProfile readStoredProfile(const BusValue& keys);
/// From the manager's properties.
Version readVersion(const BusValue& properties);
/// The cell among the sources of `Location` or GetLocation, in ModemManager's words. Empty if unknown.
std::string cellLocation(const BusValue& sources);
void setLocation(const std::string& cell, ModemView& view);

/// The number that ends an object path, as mmcli shows it. A bearer's is its session id.
std::uint32_t objectNumber(std::string_view path);
/// MMBearerIpFamily
std::uint32_t ipFamilyFlag(ursp::SessionType type);

}  // namespace urspd::mm
