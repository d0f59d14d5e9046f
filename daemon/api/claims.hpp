#pragma once

#include "api/object.hpp"
#include "report/description.hpp"

namespace urspd {

class Engine;

/// The call's dictionary. Errors are the caller's.
Description describedIn(const BusObject::Call& call);

/// The same, for an identity and maybe a type, with the identity as it is granted to the caller.
Description grantedRequest(Engine& engine, const BusObject::Call& call);

/// ClaimIdentity
void claimIdentity(Engine& engine, const BusObject::Call& call);

}  // namespace urspd
