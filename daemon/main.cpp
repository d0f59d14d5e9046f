#include <csignal>
#include <cstdio>

#include "api/service.hpp"
#include "base/supervisor.hpp"
#include "config/arguments.hpp"
#include "datapath/features.hpp"
#include "engine/engine.hpp"
#include "net/features.hpp"

namespace {

using namespace urspd;

void reload(Engine& engine, const Arguments& arguments) {
    Supervisor::reloading();
    try {
        engine.reload(loadConfig(arguments.config));
        log::setLevel(engine.config().logLevel);
        log::info("configuration reloaded");
    } catch (const std::exception& error) {
        log::error("configuration not reloaded: {}", error.what());
    }
    Supervisor::ready();
}

/// Stopping the service must clean up even after a bad edit.
Config configFor(const Arguments& arguments) {
    try {
        return loadConfig(arguments.config);
    } catch (const std::exception& error) {
        if (!arguments.cleanup || arguments.config) {
            throw;
        }
        log::warning("cleaning up as if nothing were configured: {}", error.what());
        return {};
    }
}

/// Which step of a start fails first for want of a privilege or a kernel option says little.
void blameMissingFeature(const std::exception& error) {
    if (const auto missing = missingBpfAccess(); !missing.empty()) {
        log::debug("{}", error.what());
        throw MissingFeatureError(missing.front());
    }
    if (dynamic_cast<const MissingFeatureError*>(&error) != nullptr) {
        return;
    }
    if (const auto missing = missingNetworkFeatures(); !missing.empty()) {
        // It may have a cause of its own.
        log::error("{}", error.what());
        throw MissingFeatureError(missing.front());
    }
}

void serve(const Config& config, const Arguments& arguments) {
    Loop loop;
    std::signal(SIGPIPE, SIG_IGN);
    for (const int signal : {SIGINT, SIGTERM}) {
        loop.onSignal(signal, [&loop] { loop.stop(); });
    }
    const Supervisor supervisor(loop);
    SystemBus bus(loop);
    std::optional<Engine> engine;
    // Before the slow start, during which the signal would otherwise kill.
    loop.onSignal(SIGHUP, [&] { reload(*engine, arguments); });
    try {
        removeIncompatibleSteering(config);
        engine.emplace(loop, bus, config, arguments.bpfObject);
    } catch (const std::exception& error) {
        blameMissingFeature(error);
        throw;
    }
    const BusService service(bus, loop, *engine, Supervisor::ready);
    loop.run();
    Supervisor::stopping();
}

}  // namespace

int main(int argc, char** argv) {
    const auto arguments = parseArguments(argc, argv);
    if (const int* status = std::get_if<int>(&arguments)) {
        return *status;
    }
    try {
        const auto& given = std::get<Arguments>(arguments);
        const Config config = configFor(given);
        log::setLevel(config.logLevel);
        if (given.check) {
            checkConfiguration(config);
        } else if (given.cleanup) {
            cleanUp(config);
        } else {
            serve(config, given);
        }
        return 0;
    } catch (const std::exception& error) {
        log::error("{}", error.what());
        return 1;
    }
}
