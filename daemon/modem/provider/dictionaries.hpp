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

// The provider's side.

/// The argument of Establish.
struct Order {
    SessionRequest request;
    std::optional<Credentials> credentials;
    bool allowRoaming = true;
};

Order readOrder(const BusValue& keys);
BusValue writeSession(const Session& session);
BusValue writeRejection(const Rejection& rejection);
/// Leaves out `equivalent-plmns`, `eutra-cell`, `gnb` and `ladns`, which urspd-qmi does not know.
BusValue writeState(const NetworkState& state, const std::vector<ModemProblem>& problems);

}  // namespace urspd::provider
