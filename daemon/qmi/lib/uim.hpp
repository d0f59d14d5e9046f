#pragma once

// The card service: whose SIM it is.

#include "qmi/lib/device.hpp"

namespace urspd::qmi {

/// Nothing if the SIM is missing or locked.
Async<std::optional<Subscriber>> readSubscriber(const Client& uim);

}  // namespace urspd::qmi
