#include <nlohmann/json.hpp>

#include "api/lookup_report.hpp"
#include "api/reports.hpp"
#include "apps/identity.hpp"
#include "engine/engine.hpp"
#include "report/description.hpp"

namespace urspd {
namespace {

using nlohmann::ordered_json;

std::string verdictWords(std::uint8_t verdict) {
    constexpr std::array words{"unsteered", "hold", "refuse"};
    return verdict < kernel::VERDICT_FIRST_PATH
               ? words.at(verdict)
               : fmt::format("path {}", verdict - kernel::VERDICT_FIRST_PATH);
}

std::string linkNamed(const KernelState& state, int index) {
    const auto* link = state.link(index);
    return link != nullptr ? link->name : fmt::format("#{}", index);
}

/// Rules with the same verdict share a row.
void addPlanRows(ordered_json& rows, const kernel::plan& plan, std::size_t app, Payload payload) {
    const auto eligible = fromKernel(plan.eligible);
    const auto usable = fromKernel(plan.usable);
    std::map<std::string, std::vector<std::size_t>> byVerdict;
    for (std::size_t rule = 0; rule < eligible.size(); ++rule) {
        if (eligible[rule]) {
            byVerdict[usable[rule] ? verdictWords(plan.verdict[rule])
                                   : "next rule, else " + verdictWords(plan.failed_verdict)]
                .push_back(rule);
        }
    }
    for (const auto& [verdict, rules] : byVerdict) {
        rows.push_back({{"app", app}, {"type", toString(payload)}, {"rules", rules}, {"verdict", verdict}});
    }
    rows.push_back({{"app", app},
                    {"type", toString(payload)},
                    {"rules", ordered_json::array()},
                    {"verdict", verdictWords(plan.unmatched_verdict)}});
}

ordered_json planRows(const compiler::Plans& plans) {
    auto rows = ordered_json::array();
    for (std::size_t app = 0; app < plans.size(); ++app) {
        for (std::size_t payload = 0; payload < plans[app].size(); ++payload) {
            addPlanRows(rows, plans[app][payload], app, static_cast<Payload>(payload));
        }
    }
    return rows;
}

ordered_json pathRows(const LinkTables& tables, const KernelState& state) {
    auto rows = ordered_json::array();
    for (const auto& [id, path] : tables.paths) {
        auto sources = ordered_json::array();
        for (const auto& source : path.source) {
            if (const auto address = fromKernel(source); address.octets != ursp::IpAddress{}.octets) {
                sources.push_back(toString(address));
            }
        }
        rows.push_back(
            {{"path", id}, {"link", linkNamed(state, static_cast<int>(path.ifindex))}, {"sources", sources}});
    }
    return rows;
}

ordered_json linkRows(const LinkTables& tables, const KernelState& state) {
    const std::map<std::uint32_t, const char*> flagWords{{kernel::LINK_ETHERNET, "ethernet"},
                                                         {kernel::LINK_BRIDGE, "bridge"},
                                                         {kernel::LINK_EGRESS, "egress"},
                                                         {kernel::LINK_EXCLUSIVE, "exclusive"},
                                                         {kernel::LINK_ETHERNET_SESSION, "ethernet-session"},
                                                         {kernel::LINK_UPLINK, "uplink"},
                                                         {kernel::LINK_LAN, "lan"},
                                                         {kernel::LINK_CLAT, "clat"},
                                                         {kernel::LINK_INSIDE, "inside"},
                                                         {kernel::LINK_LAST_RESORT, "last-resort"}};
    auto rows = ordered_json::array();
    for (const auto& [index, link] : tables.links) {
        auto flags = ordered_json::array();
        for (const auto& [flag, word] : flagWords) {
            if ((link.flags & flag) != 0) {
                flags.push_back(word);
            }
        }
        rows.push_back({{"link", linkNamed(state, index)}, {"app", link.app}, {"flags", flags}});
    }
    return rows;
}

ordered_json appRows(const std::vector<AppProfile>& profiles,
                     const std::map<std::uint64_t, AppIndex>& cgroups) {
    auto rows = ordered_json::array();
    for (std::size_t app = 1; app < profiles.size(); ++app) {
        rows.push_back({{"app", app},
                        {"cgroup-ids", ordered_json::array()},
                        {"identity", identityToJson(profiles[app].identity)}});
        for (const auto& [id, owner] : cgroups) {
            if (owner == app) {
                rows.back()["cgroup-ids"].push_back(id);
            }
        }
    }
    return rows;
}

ordered_json mapRows(const std::vector<MapSummary>& maps) {
    auto rows = ordered_json::array();
    for (const auto& map : maps) {
        rows.push_back({{"name", map.name},
                        {"id", map.id},
                        {"type", map.type},
                        {"capacity", map.capacity},
                        {"bytes", map.bytes}});
        if (map.entries) {
            rows.back()["entries"] = *map.entries;
        }
    }
    return rows;
}

}  // namespace

ordered_json mapsReport(Engine& engine) {
    const auto& datapath = engine.steering().datapath();
    const auto& state = engine.steering().network().state();
    const auto& profiles = engine.applications().profiles();
    const auto tables = datapath.links();
    ordered_json report{
        {"bank", datapath.bankInForce()},
        {"maps", mapRows(engine.steering().object().summary(engine.steering().names().countedMaps()))}};
    datapath.readBank([&](const kernel::bank& bank) { report["lookups"] = lookupRows(bank); });
    report["plans"] = planRows(datapath.plans(profiles.size()));
    report["paths"] = pathRows(tables, state);
    report["links"] = linkRows(tables, state);
    report["apps"] = appRows(profiles, datapath.cgroups());
    return report;
}

}  // namespace urspd
