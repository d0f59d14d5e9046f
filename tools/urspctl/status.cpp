#include <grp.h>
#include <unistd.h>

#include <algorithm>
#include <vector>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "client.hpp"
#include "commands.hpp"

namespace urspctl {
namespace {

Table::Cell modemCell(const Json& modem) {
    const auto type = field(modem, "type");
    if (modem.at("available") == false) {
        return {type + ", not available", Tone::Bad};
    }
    if (!modem.value("registered", true)) {
        return {type + ", not registered", Tone::Warning};
    }
    const auto* system = modem.at("system") == "eps" ? "4G" : "5G";
    return {
        fmt::format("{}, {} on {}", type, modem.contains("registered") ? "registered" : "available", system),
        Tone::Good};
}

std::string policyInWords(const Json& policy) {
    if (policy.at("source") == "none") {
        return "none";
    }
    const auto text = field(policy, "source") + ", " + counted(policy.at("rules"), "rule");
    return policy.at("ignored") == 0 ? text : text + ", " + field(policy, "ignored") + " ignored";
}

std::string fastPathInWords(const Json& fastPath) {
    const auto share = fmt::format("{:.0f}% of {} took it", 100 * fastPath.at("share").get<double>(),
                                   counted(fastPath.at("forwarded"), "forwarded packet"));
    return fastPath.at("active") == true
               ? fmt::format("on for {}; {}", counted(fastPath.at("connections"), "connection"), share)
               : "off; " + share;
}

void printStatus(const Json& status) {
    Table table;
    const auto add = [&](const char* label, Table::Cell value) {
        if (!value.text.empty()) {
            table.add({{label, Tone::Heading}, std::move(value)});
        }
    };
    const auto& modem = status.at("modem");
    add("Version", field(status, "version"));
    add("Role", field(status, "role"));
    add("LAN", field(status, "lan"));
    add("Cgroup", field(status, "cgroup"));
    add("Modem", modemCell(modem));
    add("Network", field(modem, "plmn"));
    add("Home network", field(modem, "home-plmn"));
    add("Allowed slices", field(modem, "allowed-nssai"));
    add("SUPI", field(modem, "supi"));
    add("Policy", policyInWords(status.at("policy")));
    for (const auto& section : status.at("policy").at("sections")) {
        add("Section", fmt::format("{} of {}, {}{}", field(section, "upsc"), field(section, "plmn"),
                                   counted(section.at("rules"), "rule"),
                                   section.at("in-force") == true ? "" : ", not in force"));
    }
    add("Sessions", field(status, "sessions"));
    const auto& traffic = status.at("traffic");
    add("Flow table", field(traffic, "flow-table-entries") + " of " + field(traffic, "flow-table-capacity"));
    add("Packets", fmt::format("{} waiting, {} refused, {} dropped", field(traffic, "held"),
                               field(traffic, "refused"), field(traffic, "dropped")));
    // An older daemon has none.
    if (const auto fastPath = status.find("fast-path"); fastPath != status.end()) {
        add("Fast path", fastPathInWords(*fastPath));
        for (const auto& reason : fastPath->at("reasons")) {
            add("  Because", reason.get<std::string>());
        }
        for (const auto& note : fastPath->at("notes")) {
            add("  But", note.get<std::string>());
        }
    }
    for (const auto& problem : status.at("problems")) {
        add("Problem", {problem.get<std::string>(), Tone::Bad});
    }
    for (const auto& problem : modem.value("problems", Json::array())) {
        const bool fault = problem.at("severity") == "fault";
        add(fault ? "Problem" : "Warning", {field(problem, "text"), fault ? Tone::Bad : Tone::Warning});
        add("  Remedy", field(problem, "remedy"));
    }
    table.print();
}

bool isMemberOf(gid_t group) {
    std::vector<gid_t> groups(std::max(getgroups(0, nullptr), 0));
    groups.resize(std::max(getgroups(static_cast<int>(groups.size()), groups.data()), 0));
    return getegid() == group || std::ranges::find(groups, group) != groups.end();
}

/// The bus logs each call that it refuses.
bool maySeeSubscriber() {
    const group* privileged = getgrnam("urspd");
    return geteuid() == 0 || (privileged != nullptr && isMemberOf(privileged->gr_gid));
}

int runStatus(const Arguments& arguments) {
    auto status = query(&Daemon::GetStatus);
    try {
        if (maySeeSubscriber()) {
            status.at("modem").update(query(&Daemon::GetSubscriber));
        }
    } catch (const AccessDenied&) {
        // The rest is for anyone to see.
    }
    (arguments.json() ? printJson : printStatus)(status);
    return exitDone;
}

}  // namespace

Command statusCommand() {
    return {.name = "status",
            .summary = "Show the state of the daemon, the modem and the policy",
            .run = runStatus};
}

}  // namespace urspctl
