#include <csignal>
#include <cstdio>

#include "base/supervisor.hpp"
#include "config/config.hpp"
#include "qmi/provider.hpp"

namespace {

using namespace urspd;

constexpr const char* usage = R"(Usage: urspd-qmi [OPTION]
Supply urspd with PDU sessions from a QMI modem. urspd has it started when modem.type is qmi.

  -c, --config FILE  urspd's configuration (default: /etc/urspd/urspd.yaml)
  -h, --help         print this
      --version      print the version

Sessions stay up after it exits, and its next run adopts them.
)";

void serve(qmi::Settings settings) {
    Loop loop;
    std::signal(SIGPIPE, SIG_IGN);
    for (const int signal : {SIGINT, SIGTERM}) {
        loop.onSignal(signal, [&loop] { loop.stop(); });
    }
    const Supervisor supervisor(loop);
    const glib::MainContext glibContext(loop);
    SystemBus bus(loop);
    const qmi::Provider provider(loop, bus, std::move(settings));
    loop.run();
    Supervisor::stopping();
}

int run(const std::optional<std::filesystem::path>& configFile) try {
    const Config config = loadConfig(configFile);
    log::setLevel(config.logLevel);
    Supervisor::ready();
    const auto* provider = std::get_if<ProviderSettings>(&config.modem);
    if (provider == nullptr || !provider->qmi) {
        log::info("nothing to do, since modem.type is not qmi");
    } else {
        serve({*provider->qmi, config.selection.establishTimeout, config.runDir / "qmi",
               provider->allowRoaming});
    }
    return 0;
} catch (const std::exception& error) {
    log::error("{}", error.what());
    return 1;
}

}  // namespace

int main(int argc, char** argv) {
    const std::string_view option = argc > 1 ? argv[1] : "";
    if (argc == 1) {
        return run(std::nullopt);
    }
    if (argc == 3 && (option == "-c" || option == "--config")) {
        return run(argv[2]);
    }
    if (argc == 2 && option == "--version") {
        std::puts("urspd-qmi " URSPD_VERSION);
        return 0;
    }
    const bool asked = argc == 2 && (option == "-h" || option == "--help");
    std::fputs(usage, asked ? stdout : stderr);
    return asked ? 0 : 2;
}
