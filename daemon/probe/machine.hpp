#pragma once

#include "base/async.hpp"
#include "probe/facts.hpp"

namespace urspd::probe {

/// Looks at the kernel, the bus and every modem. Only root is let at the ports.
Async<MachineFacts> probeMachine(Loop& loop);

}  // namespace urspd::probe
