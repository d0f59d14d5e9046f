#include "report/session.hpp"

#include <array>

#include <nlohmann/json.hpp>

namespace urspd {
namespace {

using nlohmann::ordered_json;

template <typename Value>
ordered_json reported(const Value& value) {
    if constexpr (std::is_arithmetic_v<Value> || std::is_same_v<Value, std::string>) {
        return value;
    } else {
        return toString(value);
    }
}

template <typename Value>
ordered_json reported(const std::vector<Value>& values) {
    auto list = ordered_json::array();
    for (const auto& value : values) {
        list.push_back(reported(value));
    }
    return list;
}

template <typename Value>
void reportIfKnown(ordered_json& object, const char* key, const std::optional<Value>& value) {
    if (value) {
        object[key] = reported(*value);
    }
}

}  // namespace

ordered_json requestReport(const SessionRequest& request) {
    auto report = ordered_json::object();
    reportIfKnown(report, "dnn", request.dnn);
    reportIfKnown(report, "snssai", request.snssai);
    reportIfKnown(report, "type", request.type);
    reportIfKnown(report, "ssc-mode", request.sscMode);
    reportIfKnown(report, "access", request.access);
    if (request.multiAccess) {
        report["multi-access"] = true;
    }
    reportIfKnown(report, "pair-id", request.pairId);
    reportIfKnown(report, "rsn", request.rsn);
    return report;
}

ordered_json sessionReport(const Session& session) {
    ordered_json report{{"id", session.id},
                        {"interface", session.interface},
                        {"request", requestReport(session.request)},
                        {"type", toString(session.type)}};
    reportIfKnown(report, "cause", session.cause);
    reportIfKnown(report, "ipv4", session.ipv4);
    reportIfKnown(report, "ipv6", session.ipv6);
    reportIfKnown(report, "gateway4", session.gateway4);
    reportIfKnown(report, "gateway6", session.gateway6);
    reportIfKnown(report, "delegated-prefix", session.delegatedPrefix);
    if (!session.routedPrefixes.empty()) {
        report["routed-prefixes"] = reported(session.routedPrefixes);
    }
    report["dns"] = reported(session.dns);
    reportIfKnown(report, "mtu", session.mtu);
    if (session.request.snssai) {
        report["slice-confirmed"] = session.sliceConfirmed;
    }
    if (session.shared) {
        report["shared"] = true;
    }
    return report;
}

ordered_json rejectionReport(const Rejection& rejection) {
    auto report = ordered_json::object();
    reportIfKnown(report, "cause", rejection.cause);
    if (rejection.backoff) {
        report["backoff"] = rejection.backoff->count();
    }
    if (!rejection.reason.empty()) {
        report["reason"] = rejection.reason;
    }
    return report;
}

ordered_json networkReport(const NetworkState& network) {
    auto report = ordered_json::object();
    reportIfKnown(report, "registered", network.registered);
    reportIfKnown(report, "roaming", network.roaming);
    report["system"] = network.system == System::Eps ? "eps" : "5gs";
    reportIfKnown(report, "home-plmn", network.homePlmn);
    reportIfKnown(report, "plmn", network.plmn);
    reportIfKnown(report, "allowed-nssai", network.allowedNssai);
    return report;
}

ordered_json subscriberReport(const NetworkState& network) {
    auto report = ordered_json::object();
    reportIfKnown(report, "supi", network.supi);
    reportIfKnown(report, "tac", network.tac);
    reportIfKnown(report, "cell", network.cell);
    reportIfKnown(report, "gnb", network.gnb);
    return report;
}

std::string outcomeWord(Outcome::Kind kind) {
    constexpr std::array words{"unsteered", "ready", "waiting", "failed"};
    return words.at(static_cast<std::size_t>(kind));
}

}  // namespace urspd
