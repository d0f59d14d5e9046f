#include <nlohmann/json.hpp>

#include "commands.hpp"
#include "dump.hpp"

namespace urspctl {
namespace {

Table::Cell sliceCell(const Json& session) {
    const auto slice = field(session.at("request"), "snssai");
    if (slice.empty()) {
        return slice;
    }
    return session.at("slice-confirmed") == true ? Table::Cell(slice + " (confirmed)")
                                                 : Table::Cell(slice + " (unconfirmed)", Tone::Warning);
}

void printSessions(const Json& report) {
    Table table({"ID", "LINK", "DNN", "SLICE", "TYPE", "OWNER", "IPV4", "IPV6"});
    for (const auto& session : report.at("sessions")) {
        table.add({field(session, "id"), field(session, "interface"), field(session.at("request"), "dnn"),
                   sliceCell(session), field(session, "type"),
                   session.at("owned") == true ? "urspd" : "other", field(session, "ipv4"),
                   field(session, "ipv6")});
    }
    table.printOr("No sessions.");
}

}  // namespace

Command sessionsCommand() {
    return {.name = "sessions",
            .summary = "Show the PDU sessions",
            .run = dumpOf(&Daemon::GetSessions, printSessions),
            .notes = "urspd releases idle sessions only if it is their OWNER: if it asked for them."};
}

}  // namespace urspctl
