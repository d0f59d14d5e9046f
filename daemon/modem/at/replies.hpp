#pragma once

// What a modem says in TS 27.007. A reader takes any number of lines, passes over those that are not its
// own or make no sense, and does not throw unless it says so. No I/O.

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <ursp/text.hpp>

#include "selection/session.hpp"

namespace urspd::at {

using Nssai = std::vector<ursp::Snssai>;

/// +CGDCONT? (10.1.1), by context id. A context that cannot be understood is there, with no parameters.
std::map<int, SessionRequest> readContexts(std::string_view text);

/// +CGACT? (10.1.10)
std::vector<int> readActiveContexts(std::string_view text);

struct ActiveContext {
    /// Without an operator identifier.
    std::string dnn;
    /// The granted slice. Many modems do not tell.
    std::optional<ursp::Snssai> snssai;
};

/// +CGCONTRDP (10.1.23). Nothing if the context is not active.
std::optional<ActiveContext> readActiveContext(std::string_view text, int context);

/// +C5GNSSAIRDP=? (10.1.63): the type that includes the allowed NSSAI: 3, unless the modem counts from 1.
int readAllowedNssaiType(std::string_view text);

/// +C5GNSSAIRDP: the NSSAI allowed on 3GPP access in that PLMN, or in the only one listed if it is unknown.
std::optional<Nssai> readAllowedNssai(std::string_view text, const std::optional<ursp::Plmn>& plmn);

struct Registration {
    bool registered = false;
    std::optional<Nssai> allowedNssai;
    std::optional<std::uint32_t> tac;
    std::optional<std::uint64_t> cell;
    /// The modem sent it unasked.
    bool isReport = false;
};

/// +C5GREG, as an answer or a report.
std::optional<Registration> readRegistration(std::string_view text);

/// Quectel's +QCFG="pdp/duplicatechk": whether two sessions may have one APN.
std::optional<bool> readSameApnAllowed(std::string_view text);

/// +CRUEPOLICYU or +CRUEPOLICY? (10.1.51): a UE policy section management list. Nothing if there is none.
/// Throws for a damaged line, since a policy must not be lost in silence.
std::optional<ursp::Bytes> readPolicy(std::string_view text);

}  // namespace urspd::at
