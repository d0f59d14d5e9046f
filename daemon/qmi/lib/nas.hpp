#pragma once

// The network access service: where the modem is registered.

#include "qmi/lib/device.hpp"

namespace urspd::qmi {

/// From now on the client gets an indication when the registration changes.
Async<> reportRegistration(const Client& nas);
Async<Registration> readRegistration(const Client& nas);

}  // namespace urspd::qmi
