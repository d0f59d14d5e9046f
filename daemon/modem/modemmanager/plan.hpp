#pragma once

// How to get a session out of ModemManager, which knows nothing of slices. No I/O.

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "modem/modemmanager/multiplexing.hpp"
#include "modem/modemmanager/view.hpp"
#include "modem/profile_match.hpp"
#include "modem/settings.hpp"

namespace urspd::mm {

namespace way {
/// An entry of `profiles`.
struct ListedProfile {
    ModemProfile entry;
};
/// One of `context-ids`.
struct WrittenContext {};
struct Apn {};
struct Impossible {
    std::string reason;
};
}  // namespace way
using Way = std::variant<way::ListedProfile, way::WrittenContext, way::Apn, way::Impossible>;

/// Whether ModemManager can connect this modem only by PPP, which is not used.
bool onlyPpp(const ModemView& modem);

Way chooseWay(const ModemManagerSettings& settings, const ModemView& modem, const SessionRequest& request);

/// The type to ask the modem for.
ursp::SessionType typeToAsk(const ModemView& modem, const SessionRequest& request);

/// Asked for an APN, an AT modem activates a stored profile that has it, slice and all. So this names a
/// stored profile that is not known to hold a slice, or `wanted` if none would be taken, or nothing if only
/// one with a slice would.
std::optional<Profile> avoidSlices(const ModemManagerSettings& settings,
                                   const std::vector<StoredProfile>& stored, const Profile& wanted);

/// A session that serves a request for no more than a DNN, whichever profile it came from. Many networks
/// refuse a second one.
std::optional<SessionId> plainSessionFor(const std::map<SessionId, Session>& sessions,
                                         const SessionRequest& request);

/// The keys for CreateBearer.
BusValue bearerSettings(const ModemManagerSettings& settings, const ModemView& modem, const Profile& profile,
                        Multiplexing multiplexing, const std::optional<Credentials>& credentials);

/// Whether deleting a bearer whose Connect failed so would abort ModemManager. Before 1.24 that follows a
/// QMI profile that could not be loaded.
bool unsafeToDelete(const ModemView& modem, const BusFailure& failure);

/// The connected bearer that connecting `wanted` would duplicate.
std::optional<SessionId> connectedAs(const ModemView& modem, const Profile& wanted);

}  // namespace urspd::mm
