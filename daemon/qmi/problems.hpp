#pragma once

// What `urspctl status` and `urspctl doctor` say when the modem cannot do all that it should. No I/O.

#include <string_view>

#include "modem/problem.hpp"
#include "ports/discovery.hpp"

namespace urspd::qmi::problem {

/// `found` are the modems that will not do.
ModemProblem noModem(const std::vector<FoundModem>& found,
                     const std::optional<std::filesystem::path>& wanted);
ModemProblem cannotOpen(const ModemPort& port, std::string_view why);
ModemProblem linkInUse(std::string_view link);
ModemProblem radioOff(const ModemPort& port);
ModemProblem noSubscriber(const ModemPort& port);
ModemProblem oneSession(std::string_view why);
ModemProblem noAtPort(const FoundModem& modem, bool configured, std::string_view why);
ModemProblem noEmptyContext();
ModemProblem secondSessionOfDnn(std::string_view dnn);

}  // namespace urspd::qmi::problem
