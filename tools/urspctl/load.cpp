#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <ursp/check.hpp>
#include <ursp/yaml.hpp>

#include "client.hpp"
#include "commands.hpp"
#include "policy_file.hpp"

namespace urspctl {
namespace {

int runLoad(const Arguments& arguments) {
    const auto policy = givenInput(arguments).policy();
    for (const auto& finding : ursp::check(policy)) {
        printProblem(toString(finding));
    }
    const bool inForce = call(&Daemon::LoadPolicy, toYaml(policy));
    if (arguments.json()) {
        printJson({{"rules", policy.rules.size()}, {"in-force", inForce}});
    } else {
        fmt::print("Loaded {}{}.\n", counted(policy.rules.size(), "rule"),
                   inForce ? "" : ", but the policy from the network stays in force");
    }
    return exitDone;
}

}  // namespace

Command loadCommand() {
    return {
        .name = "load",
        .summary = "Replace the pre-configured policy",
        .parameters = policyFileParameters(),
        .run = runLoad,
        .notes =
            "It lasts across restarts, until the next load or until the rules in the 'policy:' file change.\n"
            "Policy from the network takes precedence. If loading fails, the running policy stays."};
}

}  // namespace urspctl
