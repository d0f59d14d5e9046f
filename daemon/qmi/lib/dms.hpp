#pragma once

// The device management service: what the modem is, and whether its radio is on.

#include "qmi/lib/device.hpp"

namespace urspd::qmi {

/// What the modem does not tell is empty.
Async<Identity> readIdentity(const Client& dms);
/// True if the modem does not tell.
Async<bool> readRadioOn(const Client& dms);
/// Some modems refuse until they have had their FCC unlock.
Async<> turnRadioOn(const Client& dms);

}  // namespace urspd::qmi
