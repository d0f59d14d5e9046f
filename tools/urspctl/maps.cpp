#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "commands.hpp"
#include "dump.hpp"

namespace urspctl {
namespace {

void printMapTitle(std::string_view title) {
    fmt::print("\n{}\n", styled(title, Tone::Faint));
}

std::string lookupResult(const Json& row) {
    if (row.contains("never-steered")) {
        return "never steered";
    }
    return row.contains("app") ? "app " + field(row, "app") : "rules " + field(row, "rules");
}

void printLookups(const Json& rows) {
    printMapTitle(
        "Look-ups: the values that rules ask for. Layers above 0 hold 3-tuples and masks with holes.");
    Table table({"FIELD", "FIRST", "LAST", "LAYER", "GIVES"});
    for (const auto& row : rows) {
        table.add({field(row, "field"), field(row, "first"), field(row, "last"), field(row, "layer"),
                   lookupResult(row)});
    }
    table.printOr("None.");
}

void printMapRows(std::string_view title, const Json& rows, const std::vector<std::string>& keys) {
    printMapTitle(title);
    auto headings = keys;
    for (auto& heading : headings) {
        std::transform(heading.begin(), heading.end(), heading.begin(),
                       [](unsigned char letter) { return static_cast<char>(std::toupper(letter)); });
    }
    Table table(headings);
    for (const auto& row : rows) {
        std::vector<Table::Cell> cells;
        cells.reserve(keys.size());
        for (const auto& key : keys) {
            cells.emplace_back(field(row, key));
        }
        table.add(std::move(cells));
    }
    table.printOr("None.");
}

void printMaps(const Json& report) {
    fmt::print("Bank {} is in force.\n", field(report, "bank"));
    printMapRows("Maps", report.at("maps"), {"name", "id", "type", "entries", "capacity", "bytes"});
    printLookups(report.at("lookups"));
    printMapRows("Plans: what each rule means now. A row without rules is for traffic that matches none.",
                 report.at("plans"), {"app", "type", "verdict", "rules"});
    printMapRows("Paths", report.at("paths"), {"path", "link", "sources"});
    printMapRows("Links", report.at("links"), {"link", "app", "flags"});
    printMapRows("Applications; 0 is any other", report.at("apps"), {"app", "cgroup-ids", "identity"});
}

}  // namespace

Command mapsCommand() {
    return {.name = "maps",
            .summary = "Show the BPF maps, as read back from the kernel",
            .run = dumpOf(&Daemon::GetMaps, printMaps)};
}

}  // namespace urspctl
