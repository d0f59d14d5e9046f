#pragma once

#include "modem/at/policy_port.hpp"
#include "modem/modemmanager/view.hpp"

namespace urspd::mm {

/// What ModemManager says of the network, completed and corrected by the AT port. No I/O.
NetworkState networkState(const ModemView& modem, const at::PortFacts& port);

}  // namespace urspd::mm
