#pragma once

// Which link a bearer gets: the network port itself, or one that is multiplexed on it. No I/O.

#include <optional>
#include <set>
#include <string>
#include <variant>

#include "dbus/peer.hpp"
#include "modem/modemmanager/view.hpp"
#include "modem/problem.hpp"
#include "modem/settings.hpp"

namespace urspd::mm {

enum class Multiplexing : std::uint8_t {
    None = MM_BEARER_MULTIPLEX_SUPPORT_NONE,
    Requested = MM_BEARER_MULTIPLEX_SUPPORT_REQUESTED,
    Required = MM_BEARER_MULTIPLEX_SUPPORT_REQUIRED
};

struct NoLink {
    std::string reason;
    /// It helps to have ModemManager probe the modem again.
    bool needsProbing = false;
};

/// The kind of link that the kernel has to make for a multiplexed bearer, unless the modem's driver does.
std::optional<std::string> multiplexedLinkKind(const ModemView& modem);

/// Why multiplexing does not work on this host, although ModemManager offers it.
std::optional<ModemProblem> multiplexingLimit(const ModemView& modem);

/// The bearers that keep all others out, since they have every network port to themselves. None if a port is
/// free, or will be when the bearers that are `leaving` have gone.
std::vector<SessionId> portHolders(const ModemView& modem, const std::set<SessionId>& leaving = {});
/// `bearer 3 ("internet")`
std::string describeBearers(const ModemView& modem, const std::vector<SessionId>& bearers);
std::string portsHeldReason(const ModemView& modem, const std::vector<SessionId>& holders);

/// Whether a plain bearer would crash ModemManager: 1.20 cannot take a port out of rmnet's data format.
bool stuckInRmnetFormat(const ModemView& modem);

/// `avoid` is for a request that has just failed as a multiplexed bearer.
std::variant<Multiplexing, NoLink> chooseMultiplexing(const ModemManagerSettings& settings,
                                                      const ModemView& modem, bool avoid = false);

/// Whether other bearers may be connected while one like this is.
bool connectsSideBySide(const ModemView& modem, Multiplexing multiplexing);

/// Whether a request that failed so as a multiplexed bearer may get a plain one, and can try without harm.
bool worthTryingPlain(const ModemManagerSettings& settings, const ModemView& modem,
                      const BusFailure& failure);

}  // namespace urspd::mm
