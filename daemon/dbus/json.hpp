#pragma once

// Reports and descriptions of traffic are JSON inside the programs, and dictionaries on the bus.

#include <nlohmann/json_fwd.hpp>

#include "dbus/bus_value.hpp"

namespace urspd {

/// Throws for a dictionary with more keys than any of ours has.
nlohmann::ordered_json busValueToJson(const BusValue& value);
/// Every number has to be a natural one.
BusValue jsonToBusValue(const nlohmann::ordered_json& value);

}  // namespace urspd
