#include "probe/report.hpp"

#include <array>

#include <nlohmann/json.hpp>

#include "probe/advice.hpp"
#include "probe/privacy.hpp"

namespace urspd::probe {

namespace {

using Json = nlohmann::ordered_json;

// In the order of the enumerations.
constexpr std::array kindWords{"qmi", "mbim", "ethernet", "serial"};
constexpr std::array moduleWords{"unknown", "missing", "available", "loaded"};
constexpr std::array framingWords{"ethernet", "raw-ip", "qmap", "other"};

const char* word(const auto& words, auto value) {
    return words.at(static_cast<std::size_t>(value));
}

/// Applied to the whole report, so that no field can be forgotten.
void maskEveryText(Json& value) {
    if (value.is_string()) {
        value = maskNumbers(value.get<std::string>());
    } else if (value.is_structured()) {
        for (auto& member : value) {
            maskEveryText(member);
        }
    }
}

Json describe(const ModemPort& port, const ModemFacts& modem) {
    Json object{{"kind", word(kindWords, port.kind)}, {"driver", port.driver}};
    if (!port.device.empty()) {
        object["device"] = port.device.string();
    }
    if (!port.link.empty()) {
        object["link"] = port.link;
    }
    if (port.usbInterface) {
        object["usb-interface"] = *port.usbInterface;
    }
    if (modem.holders.contains(port.device)) {
        object["held-by"] = modem.holders.at(port.device);
    }
    return object;
}

Json describe(const qmi::Profile& profile) {
    Json object{{"index", profile.index},
                {"apn", profile.apn},
                {"type", profile.type ? toString(*profile.type) : "other"}};
    if (profile.context) {
        object["context"] = *profile.context;
    }
    return object;
}

Json describe(const QmiFacts& qmi) {
    const auto& registration = qmi.registration;
    Json object{{"manufacturer", qmi.identity.manufacturer},
                {"model", qmi.identity.model},
                {"firmware", qmi.identity.firmware},
                {"imei", maskIdentity(qmi.identity.imei)},
                {"imsi", qmi.subscriber ? maskIdentity(qmi.subscriber->imsi) : "unreadable"},
                {"radio-on", qmi.radioOn},
                {"registered", registration.system.has_value()}};
    if (registration.system) {
        object["system"] = registration.system == System::Eps ? "eps" : "5gs";
        object["plmn"] = registration.plmn ? toString(*registration.plmn) : "unknown";
        object["roaming"] = registration.roaming;
        object["tells-tac"] = registration.tac.has_value();
        object["tells-cell"] = registration.cell.has_value();
    }
    object["data-format"] = qmi.format ? word(framingWords, qmi.format->framing) : "unknown";
    object["profiles"] = Json::array();
    for (const auto& profile : qmi.profiles) {
        object["profiles"].push_back(describe(profile));
    }
    return object;
}

Json describe(const MbimFacts& mbim) {
    return {{"hardware", mbim.hardware},
            {"firmware", mbim.firmware},
            {"imei", maskIdentity(mbim.imei)},
            {"imsi", mbim.imsi.empty() ? "unreadable" : maskIdentity(mbim.imsi)},
            {"max-sessions", mbim.maxSessions},
            {"extensions-version", mbim.extensionsVersion.value_or("not agreed")},
            {"has-network-parameters", mbim.hasNetworkParameters},
            {"has-ue-policy", mbim.hasUePolicy},
            {"has-qmi-tunnel", mbim.hasQmiTunnel}};
}

Json describeAnswer(std::string_view command, std::vector<std::string> lines) {
    for (auto& line : lines) {
        if (command == "+CGSN" || command == "+CIMI") {
            line = maskIdentity(line);
        } else if (command == "+CGDCONT?") {
            line = maskContextAddress(line);
        }
    }
    // The policy is the subscriber's own.
    if (lines.empty() || command == "+CRUEPOLICY?") {
        return "OK";
    }
    return lines.size() == 1 ? Json(lines.front()) : Json(lines);
}

Json describe(const AtFacts& at) {
    Json object{{"port", at.port.string()}};
    for (const auto& [command, lines] : at.answers) {
        object["answers"]["AT" + command] = lines ? describeAnswer(command, *lines) : Json("ERROR");
    }
    return object;
}

template <typename Facts>
void addProbed(Json& object, const char* key, const Probed<Facts>& probed) {
    if (const auto* facts = std::get_if<Facts>(&probed)) {
        object[key] = describe(*facts);
    } else if (const auto* failure = std::get_if<Failure>(&probed)) {
        object[key]["not-probed"] = failure->reason;
    }
}

void addAdvice(Json& object, const Advice& advice) {
    object["can"] = {{"several-sessions", advice.severalSessions},
                     {"slices", advice.slices},
                     {"policy-from-network", advice.policy}};
    for (const auto& [key, value] : advice.configuration) {
        object["configuration"]["modem"][key] = value;
    }
    if (advice.staticLink) {
        object["configuration"]["modem"]["sessions"].push_back(Json{{"interface", *advice.staticLink}});
    }
    if (advice.udevRule) {
        object["udev-rule"] = *advice.udevRule;
    }
    if (!advice.steps.empty()) {
        object["to-do"] = advice.steps;
    }
}

Json describe(const MachineFacts& machine, const ModemFacts& modem) {
    Json object{{"product", modem.modem.product}, {"usb-id", modem.modem.usbId}};
    if (!modem.modem.pciId.empty()) {
        object["pci-id"] = modem.modem.pciId;
    }
    object["device"] = modem.modem.sysfs.string();
    for (const auto& port : modem.modem.ports) {
        object["ports"].push_back(describe(port, modem));
    }
    addProbed(object, "qmi", modem.qmi);
    addProbed(object, "mbim", modem.mbim);
    addProbed(object, "at", modem.at);
    addAdvice(object, advise(machine, modem));
    return object;
}

}  // namespace

Json report(const MachineFacts& machine) {
    Json object{{"urspd", URSPD_VERSION}, {"kernel", machine.kernel}};
    for (const auto& [name, state] : machine.modules) {
        object["modules"][name] = word(moduleWords, state);
    }
    object["modemmanager"] = machine.modemManager.value_or("not running");
    object["networkmanager"] = machine.networkManagerRuns ? "running" : "not running";
    object["modems"] = Json::array();
    for (const auto& modem : machine.modems) {
        object["modems"].push_back(describe(machine, modem));
    }
    maskEveryText(object);
    return object;
}

}  // namespace urspd::probe
