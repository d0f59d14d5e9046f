#pragma once

// The dictionaries of org.urspd.Provider1. A reader throws for a key that is missing or makes no sense.

#include "dbus/bus_value.hpp"
#include "modem/credentials.hpp"
#include "modem/problem.hpp"
#include "selection/session.hpp"

namespace urspd::provider {

BusValue writeRequest(const SessionRequest& request, const std::optional<Credentials>& credentials = {},
                      bool allowRoaming = true);
/// `asked` stands in for a missing `request`.
Session readSession(const BusValue& keys, const SessionRequest& asked = {});
Rejection readRejection(const BusValue& keys);
NetworkState readState(const BusValue& keys);
/// The `problems` of a state.
std::vector<ModemProblem> readProblems(const BusValue& keys);

}  // namespace urspd::provider
