#include <algorithm>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "client.hpp"
#include "commands.hpp"

namespace urspctl {
namespace {

std::vector<Json> fetchNames(const std::string& filter) {
    std::vector<Json> names;
    for (Json page{{"next", 0U}}; page.contains("next");) {
        const Json request{{"filter", filter}, {"start", page["next"]}};
        page = query(&Daemon::GetNames, urspd::jsonToBusValue(request));
        std::move(page["names"].begin(), page["names"].end(), std::back_inserter(names));
    }
    std::stable_sort(names.begin(), names.end(),
                     [](const Json& left, const Json& right) { return left["name"] < right["name"]; });
    return names;
}

int runNames(const Arguments& arguments) {
    auto names = fetchNames(arguments.value("FILTER").value_or(""));
    if (arguments.has("--steered")) {
        std::erase_if(names, [](const Json& entry) { return entry["rules"].empty(); });
    }
    if (arguments.json()) {
        printJson({{"names", std::move(names)}});
        return exitDone;
    }
    Table table({"NAME", "ADDRESS", "CLIENT", "RULES", "TIME LEFT", "ALIASES"});
    for (const auto& entry : names) {
        const auto left = entry["seconds-left"].get<std::uint64_t>();
        table.add({field(entry, "name"),
                   field(entry, "address"),
                   field(entry, "client"),
                   {field(entry, "rules"), entry["rules"].empty() ? Tone::Plain : Tone::Good},
                   fmt::format("{}:{:02}:{:02}", left / 3600, left / 60 % 60, left % 60),
                   field(entry, "aliases")});
    }
    table.print();
    return exitDone;
}

}  // namespace

Command namesCommand() {
    return {.name = "names",
            .summary = "List the addresses that were learned from DNS, and the rules that they match",
            .parameters = {{"FILTER", "", "Only this domain, address or client"},
                           {"--steered", "", "Only names that a rule has"}},
            .run = runNames,
            .notes =
                "The client \"any\" stands for the daemon's own look-ups. The time left includes the grace\n"
                "period."};
}

}  // namespace urspctl
