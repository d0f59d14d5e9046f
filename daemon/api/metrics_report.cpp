#include "api/names_report.hpp"
#include "api/reports.hpp"
#include "engine/engine.hpp"
#include "report/metrics.hpp"

namespace urspd {
namespace {

Metric single(std::string name, std::string help, std::uint64_t value) {
    return {std::move(name), std::move(help), {{.value = value}}};
}

Metric::Sample because(const char* reason, std::uint64_t value) {
    return {{{"reason", reason}}, value};
}

void addRuleMetrics(std::vector<Metric>& metrics, Engine& engine) {
    Metric packets{"rule_packets_total", "Packets from the LAN that a rule decided."};
    Metric bytes{"rule_bytes_total", "Bytes from the LAN that a rule decided."};
    Metric flows{"rule_flows_total", "Flows of the router's own sockets that a rule decided."};
    for (const auto* rule : inOrder(engine.rules())) {
        if (!rule->ignored) {
            const auto counters = engine.steering().datapath().counters(rule->precedence);
            const Metric::Labels labels{{"rule", std::to_string(rule->precedence)}};
            packets.samples.push_back({labels, counters.packets});
            bytes.samples.push_back({labels, counters.bytes});
            flows.samples.push_back({labels, counters.flows});
        }
    }
    const auto usable = packets.samples.size();
    metrics.insert(metrics.end(),
                   {single("rules", "Rules in force.", usable),
                    single("ignored_rules", "Rules that are put aside.", engine.rules().size() - usable),
                    packets, bytes, flows});
}

void addSessionMetrics(std::vector<Metric>& metrics, const Engine& engine) {
    Metric details{"session_info", "One sample for each session."};
    for (const auto& [id, session] : engine.selector().sessions()) {
        const auto& request = session.request;
        details.samples.push_back({{{"session", std::to_string(id)},
                                    {"link", session.interface},
                                    {"dnn", request.dnn.value_or("")},
                                    {"snssai", request.snssai ? toString(*request.snssai) : ""},
                                    {"type", toString(session.type)}},
                                   1});
    }
    metrics.insert(metrics.end(),
                   {single("modem_available", "Whether the modem is there.", engine.modemAvailable() ? 1 : 0),
                    single("sessions", "PDU sessions that are up.", details.samples.size()), details});
}

void addTrafficMetrics(std::vector<Metric>& metrics, Steering& steering) {
    const auto events = steering.datapath().events();
    const auto held = steering.holder().counters();
    const auto table = steering.network().conntrack().usage();
    metrics.insert(
        metrics.end(),
        {single("refused_total", "Packets and connections that no route could serve.", events.refused),
         single("diverted_packets_total", "Local packets that were sent again by the right link.",
                events.diverted),
         {"dropped_packets_total",
          "Packets that were dropped rather than sent the wrong way.",
          {because("wrong-link", events.wrongLink), because("foreign-source", events.foreignSource),
           because("hold-expired", held.expired),
           because("hold-overflow", held.overflowed + events.notCopied)}},
         single("held_packets", "Packets that wait for a session.", held.packets),
         single("held_bytes", "Bytes that wait for a session.", held.bytes),
         single("released_packets_total", "Packets that were sent on after waiting.", held.released),
         single("flow_table_entries", "Flows in connection tracking, steered or not.", table.entries),
         single("flow_table_capacity", "The most flows that connection tracking takes.", table.capacity),
         single("flow_table_overflows_total", "Flows that a full table turned away or evicted.",
                table.overflows)});
}

void addFastPathMetrics(std::vector<Metric>& metrics, const FastPathStatus& status) {
    metrics.insert(
        metrics.end(),
        {single("fast_path_active", "Whether the fast path is on.", status.reasons.empty() ? 1 : 0),
         single("fast_path_connections", "Connections that may take the fast path.", status.connections),
         single("fast_path_packets_total", "Forwarded packets that took the fast path.", status.counts.fast),
         single("forwarded_packets_total", "Packets that were forwarded to a LAN or an uplink.",
                status.counts.all)});
}

}  // namespace

std::string metricsReport(Engine& engine) {
    std::vector<Metric> metrics{
        single("problems", "Problems that urspctl status lists.", engine.problems().size())};
    addRuleMetrics(metrics, engine);
    addSessionMetrics(metrics, engine);
    addTrafficMetrics(metrics, engine.steering());
    addFastPathMetrics(metrics, engine.steering().fastPath().status());
    const auto names = nameMetrics(engine.steering().names().service());
    metrics.insert(metrics.end(), names.begin(), names.end());
    return prometheusText(metrics);
}

}  // namespace urspd
