#include "qmi/problems.hpp"

#include <fmt/format.h>

namespace urspd::qmi::problem {

namespace {

constexpr auto fault = ModemProblem::Severity::Fault;
constexpr auto warning = ModemProblem::Severity::Warning;

}  // namespace

ModemProblem noModem(const std::vector<FoundModem>& found,
                     const std::optional<std::filesystem::path>& wanted) {
    if (found.empty()) {
        return {fault, "no modem is plugged in",
                "check its cable and power, and that the kernel has the driver qmi_wwan"};
    }
    if (wanted) {
        return {fault, fmt::format("{} is not a QMI modem on USB", wanted->string()),
                "correct modem.device; urspctl modem probe lists the modems"};
    }
    if (found.front().usbId.empty()) {
        return {fault, "the modem is on PCIe, and urspd-qmi drives only USB modems",
                "set modem.type to modemmanager"};
    }
    return {
        fault, fmt::format("the modem {} is not in QMI mode", found.front().usbId),
        R"(switch it to QMI (Quectel: AT+QCFG="usbnet",0 and AT+CFUN=1,1), or set modem.type to modemmanager)"};
}

ModemProblem cannotOpen(const ModemPort& port, std::string_view why) {
    return {fault, fmt::format("cannot use the modem at {}: {}", port.device.string(), why),
            "install qmi-proxy (Debian: libqmi-proxy), stop programs that open the port without it, or reset "
            "the modem"};
}

ModemProblem linkInUse(std::string_view link) {
    return {fault, fmt::format("another program has a session on {}", link),
            "end it, and have NetworkManager leave the modem unmanaged; if there is none, remove the link's "
            "addresses"};
}

ModemProblem radioOff(const ModemPort& port) {
    return {fault, "the modem's radio is off",
            fmt::format(
                "qmicli -p -d {} --dms-set-operating-mode=online; if that fails, the module needs its FCC "
                "unlock or a switch is off",
                port.device.string())};
}

ModemProblem noSubscriber(const ModemPort& port) {
    return {fault, "the SIM is missing or locked",
            fmt::format("insert one, or unlock it: qmicli -p -d {} --uim-verify-pin=PIN1,NNNN",
                        port.device.string())};
}

ModemProblem oneSession(std::string_view why) {
    return {warning, fmt::format("only one session can be up at a time: {}", why),
            "use a policy that needs one session, and set modem.multiplex to never"};
}

ModemProblem noAtPort(const FoundModem& modem, bool configured, std::string_view why) {
    const auto text = fmt::format("slices need an AT port: {}", why);
    if (configured) {
        return {warning, text,
                "check modem.at-port, and that ModemManager ignores that port (ID_MM_PORT_IGNORE)"};
    }
    const auto rule = modem.udevRuleForAtPort();
    if (!rule) {
        return {warning, text,
                "load the kernel's driver option, or define the contexts yourself and list them in "
                "modem.profiles"};
    }
    return {
        warning, text,
        fmt::format("write this line to /etc/udev/rules.d/70-urspd.rules, add at-port: /dev/urspd-at to the "
                    "modem section, and reboot: {}",
                    *rule)};
}

ModemProblem noEmptyContext() {
    return {warning, "the modem has no empty context left for another slice",
            "set modem.context-ids to a range that urspd may overwrite, such as 4-16"};
}

ModemProblem secondSessionOfDnn(std::string_view dnn) {
    return {warning, fmt::format("the modem has refused a second session for the DNN {}", dnn),
            R"(on a Quectel module, send AT+QCFG="pdp/duplicatechk",1 once; it then takes two for each DNN)"};
}

}  // namespace urspd::qmi::problem
