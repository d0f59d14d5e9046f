#pragma once

#include <functional>
#include <string>

#include "client.hpp"
#include "command.hpp"
#include "output.hpp"

namespace urspctl {

/// The body of a command that shows one report of the daemon: as it is with --json, otherwise by `print`.
std::function<int(const Arguments&)> dumpOf(ReportMethod method, void (*print)(const Json&));

/// For the words "ready", "waiting" and "failed".
Tone stateTone(const std::string& state);

}  // namespace urspctl
