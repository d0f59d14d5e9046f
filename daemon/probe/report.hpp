#pragma once

#include <nlohmann/json_fwd.hpp>

#include "probe/facts.hpp"

namespace urspd::probe {

/// The facts and the advice, with nothing that identifies the subscriber, the device or where it is. No I/O.
nlohmann::ordered_json report(const MachineFacts& machine);

}  // namespace urspd::probe
