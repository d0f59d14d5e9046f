#pragma once

#include "base/async.hpp"
#include "probe/facts.hpp"

namespace urspd::probe {

/// Asks the first AT port that nobody holds. Throws if there is none.
Async<AtFacts> probeAt(Loop& loop, FoundModem modem);

}  // namespace urspd::probe
