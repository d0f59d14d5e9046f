#include <algorithm>

#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <ursp/check.hpp>

#include "commands.hpp"
#include "compiler/tables.hpp"
#include "output.hpp"
#include "policy_file.hpp"

namespace urspctl {
namespace {

bool isErrorFinding(const ursp::Finding& finding) {
    return finding.severity == ursp::Finding::Severity::Error;
}

Json findingsAsJson(const std::vector<ursp::Finding>& findings) {
    auto list = Json::array();
    for (const auto& finding : findings) {
        Json item{{"severity", toString(finding.severity)}};
        if (finding.rule) {
            item["rule"] = *finding.rule;
        }
        item["message"] = finding.message;
        list.push_back(std::move(item));
    }
    return list;
}

/// The daemon's own configuration adds a little to the tables, so a policy right at the limit may still fail.
std::vector<ursp::Finding> allFindings(const ursp::Policy& policy) {
    auto findings = ursp::check(policy);
    try {
        urspd::compiler::compileTables(policy.rules, {}, {});
    } catch (const ursp::Error& error) {
        findings.push_back({.severity = ursp::Finding::Severity::Error, .message = error.what()});
    }
    return findings;
}

int runCheck(const Arguments& arguments) {
    const auto input = givenInput(arguments);
    const auto policy = input.policy();
    const auto findings = allFindings(policy);
    const auto errors =
        static_cast<std::size_t>(std::count_if(findings.begin(), findings.end(), isErrorFinding));
    if (arguments.json()) {
        printJson({{"format", toString(input.format())},
                   {"rules", policy.rules.size()},
                   {"errors", errors},
                   {"warnings", findings.size() - errors},
                   {"findings", findingsAsJson(findings)}});
    } else {
        for (const auto& finding : findings) {
            fmt::print("{}\n",
                       styled(toString(finding), isErrorFinding(finding) ? Tone::Bad : Tone::Warning));
        }
        fmt::print("{}{}{}\n", counted(policy.rules.size(), "rule"),
                   policy.andsp.empty() ? "" : " and an ANDSP",
                   findings.empty() ? ", all sound"
                                    : fmt::format(", {}, {}", counted(errors, "error"),
                                                  counted(findings.size() - errors, "warning")));
    }
    return errors == 0 ? exitDone : exitFailed;
}

}  // namespace

Command checkCommand() {
    return {.name = "check",
            .summary = "Find the mistakes in a policy",
            .parameters = policyFileParameters(),
            .run = runCheck,
            .notes =
                "An error is something that would be ignored or refused, and makes the exit status 1. A "
                "warning is\n"
                "something that works, but hardly as meant: a shadowed rule, or one that cannot match. Needs "
                "no daemon."};
}

}  // namespace urspctl
