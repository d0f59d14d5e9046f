#pragma once

// ModemManager's properties as plain values. No I/O.

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <ModemManager.h>

#include "dbus/bus_value.hpp"
#include "selection/session.hpp"

namespace urspd::mm {

enum class Protocol : std::uint8_t { At, Qmi, Mbim };

/// A bearer's settings, or an entry of ProfileManager.List.
struct Profile {
    std::optional<int> id;
    std::optional<std::string> apn;
    std::optional<ursp::SessionType> type;
    bool operator==(const Profile&) const = default;
};

struct Bearer {
    std::string path;
    /// What it was created with.
    Profile settings;
    bool connected = false;
    bool multiplexed = false;
    /// The context that is active, where the modem has such a notion.
    std::optional<int> activeProfile;
    bool needsDhcp = false;
    /// Its link and IP configuration, while it is connected and has no flaw.
    Session session;
    /// Why a connected bearer cannot be used.
    std::optional<std::string> flaw;
};

struct ModemView {
    std::string path;
    /// Its IMEI and firmware revision.
    std::string identity;
    std::int64_t state = MM_MODEM_STATE_UNKNOWN;
    Protocol protocol = Protocol::At;
    std::size_t netPorts = 0;
    bool canMultiplex = false;
    bool dualStack = true;
    std::optional<std::string> simPath;
    std::vector<std::string> bearerPaths;
    /// The sources that are on, if the modem can report its cell and does not do so yet.
    std::optional<std::uint32_t> locationToSetUp;
    NetworkState network;
    std::map<SessionId, Bearer> bearers;
};

/// From GetManagedObjects, without the SIM and the bearers. `device` is an IMEI or a `Device`. Without one,
/// the modem at `current` is kept, else the first one that works is taken.
std::optional<ModemView> readModem(const BusValue& objects, const std::optional<std::string>& device,
                                   const std::string& current);
void readSim(const BusValue& properties, NetworkState& network);
Bearer readBearer(const std::string& path, const BusValue& properties);
Profile readProfile(const BusValue& keys);

/// The number that ends an object path, as mmcli shows it. A bearer's is its session id.
std::uint32_t objectNumber(std::string_view path);
/// MMBearerIpFamily
std::uint32_t ipFamilyFlag(ursp::SessionType type);

}  // namespace urspd::mm
