#pragma once

// Which requests need a modem profile, and which profile serves them. No I/O.

#include <optional>
#include <vector>

#include "modem/settings.hpp"

namespace urspd {

/// The name of a parameter that only a profile can carry, or null. A request by APN gets SSC mode 1 and 3GPP
/// access, unless the subscription says otherwise.
const char* beyondApn(const SessionRequest& request);

/// The profile that serves a request. One with a slice serves only requests for that slice.
std::optional<ModemProfile> listedProfile(const std::vector<ModemProfile>& profiles,
                                          const SessionRequest& request);

/// Whether the network's slice is the one asked for, by its own name or the home network's.
bool grantsSlice(const ursp::Snssai& granted, const ursp::Snssai& asked);

}  // namespace urspd
