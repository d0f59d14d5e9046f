#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "commands.hpp"
#include "dump.hpp"
#include "policy/vocabulary.hpp"

namespace urspctl {
namespace {

std::string endpoint(const std::string& address, const std::string& port) {
    if (port.empty()) {
        return address;
    }
    return (address.find(':') == std::string::npos ? address : "[" + address + "]") + ":" + port;
}

void printFlows(const Json& report) {
    const auto& flows = report.at("flows");
    Table table({"PROTOCOL", "SOURCE", "DESTINATION", "LINK", "SESSION", "LEAVES AS", "EXPIRES"});
    for (const auto& flow : flows) {
        table.add({ursp::protocolNames.nameOf(flow.at("protocol")),
                   endpoint(field(flow, "source"), field(flow, "source-port")),
                   endpoint(field(flow, "destination"), field(flow, "port")), field(flow, "link"),
                   field(flow, "session"), field(flow, "translated-source"),
                   field(flow, "seconds-left") + "s"});
    }
    table.printOr("No steered flows.");
    if (const std::size_t total = report.at("total"); total > flows.size()) {
        fmt::print("... and {} more\n", total - flows.size());
    }
}

}  // namespace

Command flowsCommand() {
    return {.name = "flows",
            .summary = "Show the steered flows and the link that each is tied to",
            .run = dumpOf(&Daemon::GetFlows, printFlows)};
}

}  // namespace urspctl
