#pragma once

#include "command.hpp"

namespace urspctl {

// Offline.
Command decodeCommand();
Command encodeCommand();
Command checkCommand();

// Dumps.
Command statusCommand();
Command rulesCommand();
Command sessionsCommand();
Command flowsCommand();
Command mapsCommand();
Command andspCommand();
Command wlansCommand();
Command nodesCommand();
Command namesCommand();
Command metricsCommand();
Command monitorCommand();

// Changes.
Command loadCommand();
Command deliverCommand();
Command stateIndicationCommand();
Command runCommand();

// Diagnosis.
Command explainCommand();
Command doctorCommand();
Command modemCommand();

}  // namespace urspctl
