#pragma once

// Control ports. A reply goes to whoever reads first, so a port is asked through the proxy that holds it, or
// directly if nobody does. No proxy is started. Each throws if the port is held by any other program.

#include "base/async.hpp"
#include "probe/facts.hpp"

namespace urspd::probe {

Async<QmiFacts> probeQmi(ModemPort port, std::optional<std::string> holder);
Async<MbimFacts> probeMbim(ModemPort port, std::optional<std::string> holder);

}  // namespace urspd::probe
