#include <exception>

#include "command_line.hpp"
#include "commands.hpp"
#include "output.hpp"

namespace {

/// In the order of the help text.
std::vector<urspctl::Command> allCommands() {
    using namespace urspctl;
    return {
        // Offline.
        decodeCommand(),
        encodeCommand(),
        checkCommand(),

        // Dumps.
        statusCommand(),
        rulesCommand(),
        sessionsCommand(),
        flowsCommand(),
        mapsCommand(),
        andspCommand(),
        wlansCommand(),
        nodesCommand(),
        namesCommand(),
        metricsCommand(),
        monitorCommand(),

        // Changes.
        loadCommand(),
        deliverCommand(),
        stateIndicationCommand(),
        runCommand(),

        // Diagnosis.
        explainCommand(),
        doctorCommand(),
        modemCommand(),
    };
}

}  // namespace

int main(int argc, char** argv) {
    try {
        const int status = urspctl::runCommandLine(allCommands(), {argv + 1, argv + argc});
        urspctl::flushOutput();
        return status;
    } catch (const urspctl::UsageError& error) {
        urspctl::printProblem(error.what());
        return urspctl::exitUsage;
    } catch (const std::exception& error) {
        urspctl::printProblem(error.what());
        return urspctl::exitFailed;
    }
}
