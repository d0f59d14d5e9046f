#include <algorithm>

#include <nlohmann/json.hpp>

#include "api/names.hpp"
#include "client.hpp"
#include "commands.hpp"
#include "doctor/diagnosis.hpp"

namespace urspctl {
namespace {

using Verdict = urspd::Finding::Verdict;

urspd::DaemonFacts askDaemon() {
    const auto status = query(&Daemon::GetStatus);
    const auto& modem = status.at("modem");
    urspd::DaemonFacts facts{.modemAvailable = modem.at("available") == true,
                             .registered = modem.value("registered", true),
                             .problems = status.at("problems").get<std::vector<std::string>>()};
    for (const auto& problem : modem.value("problems", Json::array())) {
        using enum urspd::ModemProblem::Severity;
        facts.modemProblems.push_back({problem.at("severity") == "fault" ? Fault : Warning,
                                       field(problem, "text"), field(problem, "remedy")});
    }
    const auto report = query(&Daemon::GetSessions);
    for (const auto& session : report.at("sessions")) {
        facts.sessionLinks.push_back(field(session, "interface"));
    }
    return facts;
}

urspd::BusFacts gatherBusFacts(const urspd::Config& config) {
    urspd::BusFacts facts;
    if (const auto names = namesOnBus()) {
        const auto service = urspd::modemService(config.modem);
        facts.reachable = true;
        facts.modemServiceRuns = service && names->contains(*service);
        if (names->contains(urspd::steering::busName)) {
            facts.daemon = askDaemon();
        }
    }
    return facts;
}

std::vector<urspd::Finding> examineMachine(const std::optional<std::string>& file) {
    urspd::Config config;
    try {
        config = urspd::loadConfig(file);
    } catch (const ursp::Error& error) {
        return {{"configuration", Verdict::Fault, error.what(), "correct it; the other checks depend on it"}};
    }
    return diagnose(config, urspd::gatherMachineFacts(config), gatherBusFacts(config));
}

Table::Cell verdictCell(Verdict verdict) {
    if (verdict == Verdict::Ok) {
        return {"ok", Tone::Good};
    }
    return verdict == Verdict::Warning ? Table::Cell("warning", Tone::Warning)
                                       : Table::Cell("fault", Tone::Bad);
}

void printFindings(const std::vector<urspd::Finding>& findings) {
    Table table;
    for (const auto& finding : findings) {
        table.add({{finding.check, Tone::Heading}, verdictCell(finding.verdict), finding.text});
        if (!finding.remedy.empty()) {
            table.add({" ", {"to mend", Tone::Faint}, finding.remedy});
        }
    }
    table.print();
}

void printFindingsAsJson(const std::vector<urspd::Finding>& findings) {
    auto list = Json::array();
    for (const auto& finding : findings) {
        list.push_back({{"check", finding.check},
                        {"verdict", verdictCell(finding.verdict).text},
                        {"text", finding.text}});
        if (!finding.remedy.empty()) {
            list.back()["remedy"] = finding.remedy;
        }
    }
    printJson({{"findings", std::move(list)}});
}

int runDoctor(const Arguments& arguments) {
    const auto findings = examineMachine(arguments.value("--config"));
    (arguments.json() ? printFindingsAsJson : printFindings)(findings);
    const auto isFault = [](const urspd::Finding& finding) { return finding.verdict == Verdict::Fault; };
    return std::any_of(findings.begin(), findings.end(), isFault) ? exitFailed : exitDone;
}

}  // namespace

Command doctorCommand() {
    return {
        .name = "doctor",
        .summary = "Check the kernel, forwarding, marks and the modem, and say how to mend each",
        .parameters = {{"--config", "FILE", "The daemon's configuration (default: /etc/urspd/urspd.yaml)"}},
        .run = runDoctor,
        .notes =
            "It changes nothing and needs no daemon. The exit status is 1 if there is a fault; a warning\n"
            "does not count. Only root can check the kernel and the firewall."};
}

}  // namespace urspctl
