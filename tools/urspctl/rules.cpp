#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <ursp/yaml.hpp>

#include "commands.hpp"
#include "dump.hpp"

namespace urspctl {
namespace {

/// A rule can hold thousands of addresses.
std::string shortened(std::string text) {
    constexpr std::size_t longest = 160;
    const auto cut = text.find(' ', longest);
    return cut == std::string::npos ? text : text.substr(0, cut) + " ... (all in --json)";
}

Table::Cell routeCell(const ursp::Route& route, const Json& states) {
    const auto text = fmt::format("  {}. {}", route.precedence, shortened(describe(route.components)));
    for (const auto& state : states) {
        if (state.at("precedence") == route.precedence) {
            const auto word = field(state, "state");
            return {text + " => " + field(state, word == "ready" ? "link" : "reason"), stateTone(word)};
        }
    }
    return {text, Tone::Faint};
}

void printRules(const Json& report) {
    const auto rules =
        ursp::parsePolicy(Json{{"rules", report.at("rules")}}.dump(), "the daemon's rules").rules;
    Table table({"RULE", "LAN PACKETS", "LAN BYTES", "OWN FLOWS", "MATCH AND ROUTES"});
    const auto addDetail = [&](Table::Cell detail) { table.add({" ", " ", " ", " ", std::move(detail)}); };
    for (std::size_t index = 0; index < rules.size(); ++index) {
        const auto& use = report.at("use").at(index);
        table.add({field(use, "precedence"), field(use, "packets"), field(use, "bytes"), field(use, "flows"),
                   shortened(describe(rules[index].match))});
        if (const auto why = field(report.at("rules").at(index), "ignored"); !why.empty()) {
            addDetail({"  ignored: " + why, Tone::Warning});
            continue;
        }
        for (const auto& route : rules[index].routes) {
            addDetail(routeCell(route, use.at("routes")));
        }
    }
    table.printOr("No rules.");
}

}  // namespace

Command rulesCommand() {
    return {
        .name = "rules",
        .summary = "Show the rules in force, with their counters and the state of their routes",
        .run = dumpOf(&Daemon::GetRules, printRules),
        .notes = "What LAN hosts send is counted in packets and bytes; the router's own traffic in flows."};
}

}  // namespace urspctl
