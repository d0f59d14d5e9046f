#pragma once

// How to get a session out of ModemManager, which knows nothing of slices. No I/O.

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "modem/modemmanager/view.hpp"
#include "modem/settings.hpp"

namespace urspd::mm {

namespace way {
/// An entry of `profiles`.
struct ListedProfile {
    int id = 0;
};
/// One of `context-ids`.
struct WrittenContext {};
struct Apn {};
struct Impossible {
    std::string reason;
};
}  // namespace way
using Way = std::variant<way::ListedProfile, way::WrittenContext, way::Apn, way::Impossible>;

Way chooseWay(const ModemManagerSettings& settings, const ModemView& modem, const SessionRequest& request);

/// The type to ask the modem for.
ursp::SessionType typeToAsk(const ModemView& modem, const SessionRequest& request);

/// Asked for an APN, an AT modem activates a stored profile that has it, slice and all. So this names a
/// stored profile that is not known to hold a slice, or `wanted` if none would be taken, or nothing if only
/// one with a slice would.
std::optional<Profile> avoidSlices(const ModemManagerSettings& settings, const std::vector<Profile>& stored,
                                   const Profile& wanted);

/// A session that serves a request for no more than a DNN, whichever profile it came from. Many networks
/// refuse a second one.
std::optional<SessionId> plainSessionFor(const std::map<SessionId, Session>& sessions,
                                         const SessionRequest& request);

/// The connected bearer that connecting `wanted` would duplicate.
std::optional<SessionId> connectedAs(const ModemView& modem, const Profile& wanted);

enum class Multiplexing : std::uint8_t {
    None = MM_BEARER_MULTIPLEX_SUPPORT_NONE,
    Requested = MM_BEARER_MULTIPLEX_SUPPORT_REQUESTED,
    Required = MM_BEARER_MULTIPLEX_SUPPORT_REQUIRED
};

/// Nothing if no link is to be had: ModemManager would then dial PPP on its own control port.
std::optional<Multiplexing> chooseMultiplexing(const ModemManagerSettings& settings, const ModemView& modem);

/// Whether the network's slice is the one asked for, by its own name or the home network's.
bool grantsSlice(const ursp::Snssai& granted, const ursp::Snssai& asked);

}  // namespace urspd::mm
