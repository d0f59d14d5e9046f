#pragma once

#include <nlohmann/json_fwd.hpp>

#include "compiler/kernel.hpp"

namespace urspd {

/// Reads a bank's trees back as ranges of values, each with the rules that ask for it or the application that
/// it stands for. Rules that allow every value of a field are left out there.
nlohmann::ordered_json lookupRows(const kernel::bank& bank);

}  // namespace urspd
