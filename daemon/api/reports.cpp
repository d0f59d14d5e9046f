#include "api/reports.hpp"

#include <algorithm>

#include <nlohmann/json.hpp>
#include <ursp/yaml.hpp>

#include "engine/engine.hpp"
#include "policy/traffic_set.hpp"
#include "report/session.hpp"

namespace urspd {
namespace {

using nlohmann::ordered_json;

template <typename Words, typename Enum>
std::string wordFor(const Words& words, Enum value) {
    return std::string(words.at(static_cast<std::size_t>(value)));
}

/// A rule's routes can depend on the application's DNN.
AppIndex firstAppFor(const ursp::Rule& rule, const std::vector<AppProfile>& profiles) {
    const auto found = std::find_if(profiles.begin(), profiles.end(), [&](const AppProfile& profile) {
        return ursp::matchesApplication(rule, profile.identity);
    });
    return found == profiles.end() ? 0 : static_cast<AppIndex>(found - profiles.begin());
}

ordered_json flowReport(const TrackedFlow& flow) {
    ordered_json report{{"protocol", flow.original.protocol},
                        {"source", toString(flow.original.source)},
                        {"destination", toString(flow.original.destination)}};
    if (ursp::hasPorts(flow.original.protocol)) {
        report["source-port"] = flow.original.sourcePort;
        report["port"] = flow.original.port;
    }
    if (flow.reply.destination != flow.original.source) {
        report["translated-source"] = toString(flow.reply.destination);
    }
    report["seconds-left"] = flow.timeLeft.count();
    return report;
}

ordered_json trafficReport(Steering& steering) {
    const auto events = steering.datapath().events();
    const auto held = steering.holder().counters();
    const auto table = steering.network().conntrack().usage();
    return {{"flow-table-entries", table.entries},
            {"flow-table-capacity", table.capacity},
            {"held", held.packets},
            {"refused", events.refused},
            {"dropped",
             events.wrongLink + events.foreignSource + events.notCopied + held.expired + held.overflowed}};
}

ordered_json fastPathReport(Engine& engine) {
    const FastPathStatus status = engine.steering().fastPath().status();
    const auto [fast, all] = status.counts;
    return {{"mode", wordFor(fastPathWords, engine.config().net.fastPath)},
            {"active", status.reasons.empty()},
            {"reasons", status.reasons},
            {"notes", status.notes},
            {"connections", status.connections},
            {"packets", fast},
            {"forwarded", all},
            {"share", all == 0 ? 0.0 : static_cast<double>(fast) / static_cast<double>(all)}};
}

}  // namespace

ordered_json statusReport(Engine& engine) {
    const auto& config = engine.config();
    return {{"version", URSPD_VERSION},
            {"role", wordFor(roleWords, config.selection.role)},
            {"route-choice", wordFor(routeChoiceWords, config.selection.routeChoice)},
            {"on-failure", wordFor(onFailureWords, config.selection.onFailure)},
            {"lan", config.net.lan},
            {"cgroup", engine.applications().tree().directory().string()},
            {"modem", modemReport(engine)},
            {"policy", policyReport(engine)},
            {"sessions", engine.selector().sessions().size()},
            {"traffic", trafficReport(engine.steering())},
            {"fast-path", fastPathReport(engine)},
            {"problems", engine.problems()}};
}

ordered_json modemReport(const Engine& engine) {
    constexpr std::array types{"modemmanager", "dbus", "static"};
    static_assert(types.size() == std::variant_size_v<ModemSettings>);
    const auto* provider = std::get_if<ProviderSettings>(&engine.config().modem);
    const bool qmi = provider != nullptr && provider->qmi;
    ordered_json report{{"type", qmi ? "qmi" : types.at(engine.config().modem.index())},
                        {"available", engine.modemAvailable()}};
    report.update(networkReport(engine.selector().network()));
    report["problems"] = ordered_json::array();
    for (const auto& problem : engine.modemProblems()) {
        report["problems"].push_back(
            {{"severity", problem.severity == ModemProblem::Severity::Fault ? "fault" : "warning"},
             {"text", problem.text},
             {"remedy", problem.remedy}});
    }
    return report;
}

ordered_json policyReport(const Engine& engine) {
    const auto& rules = engine.rules();
    auto sections = ordered_json::array();
    for (const auto& section : engine.keeper().sections()) {
        sections.push_back({{"plmn", toString(section.plmn)},
                            {"upsc", section.upsc},
                            {"rules", section.policy->rules.size()},
                            {"visited-only", section.visitedOnly},
                            {"in-force", section.inForce}});
    }
    const auto isIgnored = [](const ursp::Rule& rule) { return rule.ignored.has_value(); };
    return {{"source", toString(engine.keeper().source())},
            {"rules", rules.size()},
            {"ignored", std::count_if(rules.begin(), rules.end(), isIgnored)},
            {"sections", sections}};
}

ordered_json rulesReport(Engine& engine) {
    const auto explainer = explainerFor(engine);
    ordered_json report{{"rules", ordered_json::array()}, {"use", ordered_json::array()}};
    for (const auto* rule : inOrder(engine.rules())) {
        ordered_json use{{"precedence", rule->precedence}};
        if (!rule->ignored) {
            const auto counters = engine.steering().datapath().counters(rule->precedence);
            use["packets"] = counters.packets;
            use["bytes"] = counters.bytes;
            use["flows"] = counters.flows;
            use["routes"] =
                explainer.routeStates(*rule, firstAppFor(*rule, engine.applications().profiles()));
        }
        report["rules"].push_back(ursp::toJson(*rule));
        report["use"].push_back(std::move(use));
    }
    return report;
}

ordered_json liveSessionReport(Engine& engine, const Session& session) {
    auto live = session;
    const auto& outlets = engine.steering().network().outlets();
    if (const auto outlet = outlets.find(session.id); outlet != outlets.end()) {
        live.ipv4 = live.ipv4 ? live.ipv4 : outlet->second.source[0];
        live.ipv6 = live.ipv6 ? live.ipv6 : outlet->second.source[1];
    }
    auto report = sessionReport(live);
    report["owned"] = engine.selector().owns(session.id);
    return report;
}

ordered_json sessionsReport(Engine& engine) {
    auto sessions = ordered_json::array();
    for (const auto& [id, session] : engine.selector().sessions()) {
        sessions.push_back(liveSessionReport(engine, session));
    }
    return {{"sessions", sessions}};
}

std::string flowsReport(Engine& engine) {
    constexpr std::size_t mostListed = 10'000;
    const auto explainer = explainerFor(engine);
    auto& network = engine.steering().network();
    const auto marks = network.marks();
    std::string listed;
    std::size_t total = 0;
    network.conntrack().forEach(marks.steeredBit(), marks.steeredBit(), [&](const TrackedFlow& flow) {
        if (const auto path = marks.pathOf(flow.mark); path && ++total <= mostListed) {
            auto report = flowReport(flow);
            report.update(explainer.path(*path));
            listed += (listed.empty() ? "" : ",") + jsonText(report);
        }
    });
    return fmt::format(R"({{"total":{},"flows":[{}]}})", total, listed);
}

Explainer explainerFor(Engine& engine) {
    return {engine.rules(), engine.selector(), [&engine](const Egress& egress) {
                const auto& outlets = engine.steering().network().outlets();
                const auto outlet = outlets.find(egress);
                return outlet == outlets.end() ? std::string() : outlet->second.link.name;
            }};
}

std::string jsonText(const ordered_json& value) {
    return value.dump(-1, ' ', true, ordered_json::error_handler_t::replace);
}

}  // namespace urspd
