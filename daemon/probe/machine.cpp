#include "probe/machine.hpp"

#include <sys/utsname.h>
#include <unistd.h>

#include <algorithm>

#include "dbus/bus_driver.hpp"
#include "modem/run_file.hpp"
#include "ports/holder.hpp"
#include "ports/sysfs.hpp"
#include "probe/at_probe.hpp"
#include "probe/control_probe.hpp"

namespace urspd::probe {

namespace {

using Kind = ModemPort::Kind;

void readKernel(MachineFacts& facts) {
    utsname system{};
    uname(&system);
    facts.kernel = fmt::format("{} {}", system.release, system.machine);
    const auto folder = std::filesystem::path("/lib/modules") / system.release;
    const auto installed = readRunFile(folder / "modules.builtin") + readRunFile(folder / "modules.dep");
    for (const std::string name : {"qmi_wwan", "cdc_mbim", "option", "rmnet", "8021q"}) {
        auto& module = facts.modules[name];
        if (sysfs::exists("/sys/module/" + name)) {
            module = Module::Loaded;
        } else if (!installed.empty()) {
            module =
                installed.find("/" + name + ".ko") != std::string::npos ? Module::Available : Module::Missing;
        }
    }
}

/// Starts neither program.
void readNeighbours(MachineFacts& facts) try {
    const std::string modemManager = "org.freedesktop.ModemManager1";
    const auto bus = sdbus::createSystemBusConnection();
    const auto names = BusDriver(*bus).names();
    facts.networkManagerRuns = std::ranges::count(names, "org.freedesktop.NetworkManager") != 0;
    if (std::ranges::count(names, modemManager) != 0) {
        facts.modemManager = "of unknown version";
        const auto proxy = sd::makeProxy(*bus, modemManager, "/org/freedesktop/ModemManager1");
        facts.modemManager = proxy->getProperty("Version").onInterface(modemManager).get<std::string>();
    }
} catch (const sdbus::Error& error) {
    log::debug("system bus: {}", error.getMessage());
}

template <typename Facts>
Async<Probed<Facts>> orFailure(Async<Facts> probing) {
    try {
        // Nobody else can see who holds a port.
        if (geteuid() != 0) {
            throw ursp::Error("only root may ask the port");
        }
        co_return co_await probing;
    } catch (const ursp::Error& error) {
        co_return Failure{error.what()};
    }
}

Async<ModemFacts> probeModem(Loop& loop, FoundModem modem) {
    ModemFacts facts{.modem = modem};
    for (const auto& port : modem.ports) {
        if (const auto holder = port.device.empty() ? std::nullopt : holderOf(port.device)) {
            facts.holders[port.device] = *holder;
        }
    }
    if (const auto* port = modem.first(Kind::Qmi)) {
        facts.driverMultiplexes = sysfs::exists("/sys/class/net/" + port->link + "/qmi/add_mux");
#if URSPD_QMI
        facts.qmi = co_await orFailure(probeQmi(*port, holderOf(port->device)));
#else
        facts.qmi = Failure{"this build has no libqmi"};
#endif
    }
    if (const auto* port = modem.first(Kind::Mbim);
        port != nullptr && modem.first(Kind::Qmi) != nullptr && !facts.holders.contains(port->device)) {
        facts.mbim = Failure{"opening it could end the sessions of the QMI port"};
    } else if (port != nullptr) {
#if URSPD_QMI
        facts.mbim = co_await orFailure(probeMbim(*port, holderOf(port->device)));
#else
        facts.mbim = Failure{"this build has no libmbim"};
#endif
    }
    if (!modem.atCandidates().empty()) {
        facts.at = co_await orFailure(probeAt(loop, modem));
    }
    co_return facts;
}

}  // namespace

Async<MachineFacts> probeMachine(Loop& loop) {
    MachineFacts facts{.builtWithQmi = URSPD_QMI, .hasReservedAtPort = sysfs::exists("/dev/urspd-at")};
    readKernel(facts);
    readNeighbours(facts);
    const auto modems = findModems();
    for (const auto& modem : modems) {
        facts.modems.push_back(co_await probeModem(loop, modem));
    }
    co_return facts;
}

}  // namespace urspd::probe
