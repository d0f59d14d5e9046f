#include "probe/advice.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "modem/at/replies.hpp"

namespace urspd::probe {

namespace {

using Kind = ModemPort::Kind;

/// The slice is field 17 or 18 of a line of +CGDCONT?.
constexpr std::ptrdiff_t commasBeforeSlice = 16;

/// Nothing if the modem refused, or could not be asked.
std::optional<std::string> answerTo(const ModemFacts& modem, std::string_view command) {
    if (const auto* at = std::get_if<AtFacts>(&modem.at)) {
        for (const auto& [asked, lines] : at->answers) {
            if (asked == command && lines) {
                return fmt::format("{}\n", fmt::join(*lines, "\n"));
            }
        }
    }
    return std::nullopt;
}

bool hasModule(const MachineFacts& machine, const std::string& name) {
    const auto found = machine.modules.find(name);
    return found != machine.modules.end() && found->second >= Module::Available;
}

bool passesOnPolicy(const ModemFacts& modem) {
    return answerTo(modem, "+CRUEPOLICY=?") || answerTo(modem, "+CRUEPOLICY?");
}

std::string policyVerdict(const ModemFacts& modem) {
    if (passesOnPolicy(modem)) {
        return "yes: it has +CRUEPOLICY, which urspd reads with type modemmanager and an at-port";
    }
    if (const auto* mbim = std::get_if<MbimFacts>(&modem.mbim); mbim != nullptr && mbim->hasUePolicy) {
        return "no: it offers MBIM's UE_POLICY, which urspd cannot read; please report this modem";
    }
    return std::holds_alternative<AtFacts>(modem.at)
               ? "no: it has no +CRUEPOLICY, so give urspd the policy as a file"
               : "unknown: no AT port could be asked";
}

std::string contextVerdict(const ModemFacts& modem) {
    const auto listing = answerTo(modem, "+CGDCONT?");
    if (!listing) {
        return "unknown: no AT port could be asked for the contexts";
    }
    for (const auto& [id, context] : at::readContexts(*listing)) {
        if (context.snssai) {
            return fmt::format("yes: context {} holds the slice {}", id, toString(*context.snssai));
        }
    }
    return std::ranges::count(listing->substr(0, listing->find('\n')), ',') >= commasBeforeSlice
               ? "probably: its contexts have a field for the slice"
               : "probably not: its contexts are listed without a field for the slice";
}

void reserveAtPort(const MachineFacts& machine, const ModemFacts& modem, Advice& advice) {
    if (const auto rule = modem.modem.udevRuleForAtPort()) {
        advice.configuration.emplace_back("at-port", "/dev/urspd-at");
        if (!machine.hasReservedAtPort) {
            advice.udevRule = rule;
            advice.steps.emplace_back("write the udev rule to /etc/udev/rules.d/70-urspd.rules, and reboot");
        }
    }
}

void suggestQmiMode(const ModemFacts& modem, Advice& advice) {
    const auto* mbim = std::get_if<MbimFacts>(&modem.mbim);
    if (answerTo(modem, R"(+QCFG="usbnet")")) {
        advice.steps.emplace_back(R"(for slices, switch it to QMI with AT+QCFG="usbnet",0 and AT+CFUN=1,1)");
    } else if (mbim == nullptr || mbim->hasQmiTunnel) {
        advice.steps.emplace_back("for slices, switch it to QMI if its manual has such a mode");
    }
}

void adviseQmi(const MachineFacts& machine, const ModemFacts& modem, Advice& advice) {
    const auto* qmi = std::get_if<QmiFacts>(&modem.qmi);
    const bool inUse =
        qmi != nullptr && qmi->format && qmi->format->framing == qmi::DataFormat::Framing::Qmap;
    const auto* links = hasModule(machine, "rmnet") ? "rmnet" : "qmi_wwan";
    if (!modem.driverMultiplexes) {
        advice.severalSessions = "no: the kernel's driver has no QMAP";
    } else if (inUse) {
        advice.severalSessions = fmt::format("yes: QMAP is on, with links by {}", links);
    } else {
        advice.severalSessions =
            fmt::format("probably: {} has QMAP, and only a change shows if the modem has", links);
    }
    advice.slices = contextVerdict(modem);
    advice.configuration.emplace_back("type", "qmi");
    if (machine.modems.size() > 1) {
        advice.configuration.emplace_back("device", modem.modem.sysfs.string());
    }
    if (machine.modemManager || machine.hasReservedAtPort) {
        reserveAtPort(machine, modem, advice);
    }
    if (answerTo(modem, R"(+QCFG="pdp/duplicatechk")").value_or("").ends_with(",0\n")) {
        advice.steps.emplace_back(R"(for two slices of one DNN, send AT+QCFG="pdp/duplicatechk",1 once)");
    }
}

std::string mbimSessionsVerdict(const MachineFacts& machine, const ModemFacts& modem) {
    const auto* mbim = std::get_if<MbimFacts>(&modem.mbim);
    if (mbim == nullptr) {
        return "unknown: the MBIM port could not be asked";
    }
    if (mbim->maxSessions < 2) {
        return "no: the modem has one session";
    }
    if (!modem.modem.usbId.empty() && machine.modules.contains("8021q") &&
        machine.modules.at("8021q") == Module::Missing) {
        return "no: the kernel has no 8021q";
    }
    return fmt::format("yes: the modem announces {}", mbim->maxSessions);
}

void useModemManager(const MachineFacts& machine, const ModemFacts& modem, Advice& advice) {
    advice.configuration.emplace_back("type", "modemmanager");
    if (machine.modems.size() > 1) {
        advice.configuration.emplace_back("device", modem.modem.sysfs.string());
    }
    const bool needsContexts = modem.modem.first(Kind::Qmi) != nullptr && !modem.modem.atCandidates().empty();
    // An MBIM modem on PCIe may need its only AT port for ModemManager's FCC unlock.
    if (needsContexts || (passesOnPolicy(modem) && !modem.modem.usbId.empty())) {
        reserveAtPort(machine, modem, advice);
    }
    if (needsContexts) {
        advice.configuration.emplace_back("context-ids", "4-8");
    }
    if (!machine.modemManager) {
        advice.steps.emplace_back("install and start ModemManager");
    }
}

}  // namespace

Advice advise(const MachineFacts& machine, const ModemFacts& modem) {
    Advice advice{.policy = policyVerdict(modem)};
    const auto& found = modem.modem;
    if (found.first(Kind::Qmi) != nullptr && !found.usbId.empty() && machine.builtWithQmi) {
        adviseQmi(machine, modem, advice);
    } else if (found.first(Kind::Qmi) != nullptr) {
        // ModemManager drives a modem that has an MBIM port too by QMI.
        advice.severalSessions = hasModule(machine, "rmnet") ? "probably: the kernel has rmnet"
                                                             : "no: ModemManager needs rmnet for that";
        advice.slices = contextVerdict(modem);
        useModemManager(machine, modem, advice);
    } else if (found.first(Kind::Mbim) != nullptr) {
        advice.severalSessions = mbimSessionsVerdict(machine, modem);
        advice.slices = "no: ModemManager cannot name a slice to an MBIM modem";
        useModemManager(machine, modem, advice);
        suggestQmiMode(modem, advice);
    } else if (const auto* ethernet = found.first(Kind::Ethernet)) {
        advice.severalSessions = "no: in this mode the modem is a router with one session of its own";
        advice.slices = "no: in this mode the modem picks its context itself";
        advice.configuration.emplace_back("type", "static");
        advice.staticLink = ethernet->link;
        suggestQmiMode(modem, advice);
    } else {
        advice.severalSessions = advice.slices = "no: it has no network port";
        advice.steps.emplace_back("load the driver qmi_wwan or cdc_mbim, or switch the modem to QMI or MBIM");
    }
    if (machine.networkManagerRuns) {
        advice.steps.emplace_back("have NetworkManager leave the modem unmanaged");
    }
    return advice;
}

}  // namespace urspd::probe
