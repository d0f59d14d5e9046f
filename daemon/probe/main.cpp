// What `urspctl modem probe` runs. It is a program of its own so that urspctl needs neither GLib nor libqmi.

#include <csignal>

#include <nlohmann/json.hpp>
#include <ursp/yaml.hpp>

#include "probe/machine.hpp"
#include "probe/report.hpp"
#if URSPD_QMI
#include "qmi/lib/glib.hpp"
#endif

namespace {

using namespace urspd;

Async<> probeAndStop(Loop& loop, std::optional<probe::MachineFacts>& facts) {
    try {
        facts = co_await probe::probeMachine(loop);
    } catch (const std::exception& error) {
        log::error("{}", error.what());
    }
    loop.stop();
}

/// Nothing if it fails or is interrupted. Even then, the ports are left as they were.
std::optional<probe::MachineFacts> gatherFacts() {
    Loop loop;
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
        loop.onSignal(signal, [&loop] { loop.stop(); });
    }
#if URSPD_QMI
    const glib::MainContext glibContext(loop);
#endif
    std::optional<probe::MachineFacts> facts;
    Jobs jobs;
    loop.post([&] { jobs.start(probeAndStop(loop, facts)); });
    loop.run();
    return facts;
}

}  // namespace

int main(int argc, char** argv) try {
    const auto facts = gatherFacts();
    if (!facts) {
        return 1;
    }
    const auto report = probe::report(*facts);
    const bool json = argc > 1 && std::string_view(argv[1]) == "--json";
    fmt::print("{}", json ? report.dump(2) + "\n" : ursp::jsonToYaml(report));
    if (facts->modems.empty()) {
        std::fflush(stdout);
        log::error("no modem found: check its cable and power, and that the kernel has its drivers");
    }
    return std::fflush(stdout) == 0 && !facts->modems.empty() ? 0 : 1;
} catch (const std::exception& error) {
    log::error("{}", error.what());
    return 1;
}
