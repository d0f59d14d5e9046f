#include "modem/modemmanager/problems.hpp"

#include "modem/modemmanager/plan.hpp"

namespace urspd::mm {

namespace {

using Problems = std::vector<ModemProblem>;
using enum ModemProblem::Severity;

void addStateProblems(const ModemManagerSettings& settings, const ModemView& modem,
                      const Circumstances& circumstances, Problems& problems) {
    if (modem.state == MM_MODEM_STATE_LOCKED) {
        problems.push_back({Fault, "the modem's SIM is locked", "mmcli -i any --pin=PIN"});
    } else if (modem.state == MM_MODEM_STATE_FAILED) {
        problems.push_back({Fault, "ModemManager cannot use the modem", "mmcli -m any gives the reason"});
    } else if (circumstances.enableFailure) {
        const bool tookLastAtPort = settings.atPort && modem.protocol == Protocol::Mbim && !modem.hasAtPort;
        problems.push_back({Fault, "ModemManager cannot enable the modem: " + *circumstances.enableFailure,
                            tookLastAtPort
                                ? "an FCC unlock may need the AT port: remove modem.at-port and its udev rule"
                                : "see journalctl -u ModemManager; some modules need its FCC unlock"});
    }
    if (!settings.allowRoaming && modem.network.roaming == true) {
        problems.push_back({Warning, roamingObstacle, "set modem.allow-roaming: true to have sessions here"});
    }
}

void addLinkProblems(const ModemManagerSettings& settings, const ModemView& modem,
                     const Circumstances& circumstances, Problems& problems) {
    using Multiplex = ModemManagerSettings::Multiplex;
    if (onlyPpp(modem)) {
        problems.push_back({Fault, "ModemManager can connect this modem only by PPP, as in ECM or RNDIS mode",
                            modem.quectel
                                ? R"(switch it to QMI with AT+QCFG="usbnet",0 and restart it)"
                                : "switch it to QMI or MBIM mode, and check that the kernel has the driver"});
        return;
    }
    if (auto limit = multiplexingLimit(modem); limit && settings.multiplex != Multiplex::Never) {
        if (settings.multiplex == Multiplex::Auto) {
            limit->text += modem.netPorts.size() == 1 ? ", so the modem carries one session at a time" : "";
        } else if (!modem.host.hasLinkDriver) {
            limit->severity = Fault;
            limit->remedy = "remove multiplex: always, or " + limit->remedy;
        }
        problems.push_back(*limit);
    }
    if (const auto& failure = modem.experience.multiplexingFailure) {
        problems.push_back(
            {Warning, "the modem carries one session at a time, since a multiplexed one failed: " + *failure,
             "update its firmware, or set modem.multiplex: never to spare the attempt"});
    }
    if (!circumstances.foreignHolders.empty()) {
        problems.push_back({Warning,
                            "another program keeps other sessions out with " +
                                describeBearers(modem, circumstances.foreignHolders),
                            "have it disconnect, and leave the modem to urspd"});
    }
    if (circumstances.networkManagerManages) {
        problems.push_back(
            {Warning,
             "NetworkManager manages the modem, and ends every session when a connection of "
             "its own fails or ends",
             "set unmanaged-devices=type:gsm;type:modem under [keyfile] in NetworkManager.conf"});
    }
}

void addPolicyProblems(const ModemManagerSettings& settings, const ModemView& modem,
                       const Circumstances& circumstances, Problems& problems) {
    if (circumstances.storedProfiles) {
        for (const auto& entry : settings.profiles) {
            if (const auto mismatch = profileMismatch(entry, *circumstances.storedProfiles)) {
                problems.push_back(
                    {Fault, *mismatch, "correct the entry by mmcli -m any --3gpp-profile-manager-list"});
            }
        }
    }
    const bool usesSlices =
        modem.protocol != Protocol::Mbim && (settings.contextIds || !settings.profiles.empty());
    if (usesSlices && circumstances.port.sameApnAllowed == false) {
        problems.push_back({Warning, "the modem refuses a second session on one DNN, whatever its slice",
                            R"(send it AT+QCFG="pdp/duplicatechk",1)"});
    }
    if (!settings.atPort || circumstances.port.keepsPolicy) {
        problems.push_back(
            {Warning,
             std::string("no policy can come from the network: ") +
                 (settings.atPort ? "the modem lacks +CRUEPOLICY" : "ModemManager passes none on"),
             "get the rules from the operator, and put them in the policy file"});
    }
}

}  // namespace

std::vector<ModemProblem> findProblems(const ModemManagerSettings& settings, const ModemView& modem,
                                       const Circumstances& circumstances) {
    Problems problems;
    addStateProblems(settings, modem, circumstances, problems);
    addLinkProblems(settings, modem, circumstances, problems);
    addPolicyProblems(settings, modem, circumstances, problems);
    return problems;
}

}  // namespace urspd::mm
