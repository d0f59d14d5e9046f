#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <ursp/andsp_choice.hpp>
#include <ursp/yaml.hpp>

#include "client.hpp"
#include "commands.hpp"
#include "dump.hpp"
#include "input/file.hpp"

namespace urspctl {
namespace {

void printAndsp(const Json& report) {
    fmt::print("{}", ursp::jsonToYaml(report));
}

void printWlans(const Json& report) {
    Table rules({"RULE", "NETWORK", "PRIORITY", "ACTIVE", "WHY"});
    for (const auto& rule : report.at("rules")) {
        rules.add({field(rule, "id"), rule.value("plmn", "home"), field(rule, "priority"),
                   rule.at("active") == true ? Table::Cell("yes", Tone::Good) : "no", field(rule, "reason")});
    }
    rules.printOr("No WLAN selection rules.");
    fmt::print("\n");

    Table wlans({"RANK", "SSID", "BSSID", "CONNECTED", "WHY"});
    int rank = 0;
    for (const auto& wlan : report.at("wlans")) {
        wlans.add({wlan.at("accepted") == true ? Table::Cell(std::to_string(++rank), Tone::Good)
                                               : Table::Cell("refused", Tone::Bad),
                   field(wlan, "ssid"), field(wlan, "bssid"), wlan.contains("connected") ? "yes" : "no",
                   field(wlan, "reason")});
    }
    wlans.printOr("No WLANs are known. A connection manager, or 'urspctl wlans FILE', supplies them.");
}

void printNodes(const Json& report) {
    Table table({"TYPE", "NETWORK", "NODE", "WHY"});
    for (const auto& node : report.at("nodes")) {
        Json names = Json::array();
        for (const char* key : {"fqdn", "ipv4", "ipv6"}) {
            if (node.contains(key)) {
                names.push_back(node.at(key));
            }
        }
        table.add({field(node, "type"), field(node, "plmn"), inOneLine(names), field(node, "reason")});
    }
    table.printOr("No nodes: the home network is not known.");
    fmt::print("\nWhy these: {}.\n", styled(field(report, "reason")));
}

/// Read here, so that an error names the file and its line.
std::string surroundingsIn(const std::string& path) {
    const auto file = urspd::input::readFile(path);
    return toJson(ursp::parseSurroundings(std::string(file.contents.begin(), file.contents.end()), file.name))
        .dump();
}

int runWlans(const Arguments& arguments) {
    const auto path = arguments.value("FILE");
    const bool set = arguments.has("--set");
    if (set && !path) {
        throw UsageError("--set needs a FILE");
    }
    if (set) {
        call(&Daemon::SetSurroundings, surroundingsIn(*path));
    }
    const Json report =
        path && !set ? query(&Daemon::RankWlans, surroundingsIn(*path)) : query(&Daemon::GetWlans);
    if (arguments.json()) {
        printJson(report);
    } else {
        printWlans(report);
    }
    return exitDone;
}

}  // namespace

Command andspCommand() {
    return {.name = "andsp",
            .summary = "Show the ANDSP in force (role ue)",
            .run = dumpOf(&Daemon::GetAndsp, printAndsp),
            .notes = "The output is a policy file."};
}

Command wlansCommand() {
    return {.name = "wlans",
            .summary = "Show the active WLAN selection rule, and rank WLANs by it (role ue)",
            .parameters = {{.name = "FILE",
                            .help = "The WLANs in range, as YAML or JSON (default: those last set)"},
                           {.name = "--set", .help = "Make these the WLANs that the daemon goes by"}},
            .run = runWlans,
            .notes =
                "Example:\n"
                "  echo 'wlans: [{ssid: office, connected: true}, {ssid: cafe}]' | urspctl wlans -"};
}

Command nodesCommand() {
    return {.name = "nodes",
            .summary = "Show the N3IWFs and ePDGs to try, in order (role ue)",
            .run = dumpOf(&Daemon::GetNodes, printNodes)};
}

}  // namespace urspctl
