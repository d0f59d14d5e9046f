#pragma once

#include <string>

#include "dbus/bus_driver.hpp"
#include "report/description.hpp"

namespace urspd {

class Engine;

/// A call in which an application says who it is.
struct IdentityCall {
    /// A unique name.
    std::string sender;
    BusCredentials credentials;
    BusValue keys;
};

/// The traffic that a caller's dictionary describes. Errors are the caller's.
Description describedIn(const BusValue& keys);

/// The same, for an identity and maybe a type, with the identity as it is granted to the caller.
Description grantedRequest(Engine& engine, const IdentityCall& call);

/// From now on, the sockets of the calling process belong to the application that it has named.
void claimIdentity(Engine& engine, const IdentityCall& call);

}  // namespace urspd
