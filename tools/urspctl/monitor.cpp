#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "client.hpp"
#include "commands.hpp"

namespace urspctl {
namespace {

void printEvent(Json event) {
    const auto time = field(event, "time");
    const auto kind = field(event, "event");
    event.erase("time");
    event.erase("event");
    fmt::print("{} {} {}\n", styled(time, Tone::Faint), styled(kind, Tone::Heading),
               styled(inOneLine(event)));
}

int runMonitor(const Arguments& arguments) {
    followEvents([&](const Json& event) {
        if (arguments.json()) {
            fmt::print("{}\n", event.dump(-1, ' ', true));
        } else {
            printEvent(event);
        }
        flushOutput();
    });
}

}  // namespace

Command monitorCommand() {
    return {.name = "monitor",
            .summary = "Show changes of policy, sessions and network as they happen",
            .run = runMonitor,
            .notes = "Runs until it is interrupted or urspd ends. With --json, each line is one object."};
}

}  // namespace urspctl
