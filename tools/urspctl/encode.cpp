#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <ursp/check.hpp>
#include <ursp/codec.hpp>

#include "commands.hpp"
#include "output.hpp"
#include "policy_file.hpp"

namespace urspctl {
namespace {

ursp::Bytes encodeBareRules(const ursp::Policy& policy) {
    if (policy.rules.empty()) {
        throw ursp::Error("there are no URSP rules to encode; other contents need --as command");
    }
    if (!policy.andsp.empty()) {
        printProblem("warning: the ANDSP is left out; --as command includes it");
    }
    return ursp::encodeRules(policy.rules);
}

int runEncode(const Arguments& arguments) {
    const auto framing = arguments.value("--as").value_or("rules");
    const auto envelope = givenEnvelope(arguments);
    const auto input = givenInput(arguments);
    const auto policy = input.policy();
    // Nothing is refused, since a tester may want a faulty policy.
    for (const auto& finding : ursp::check(policy)) {
        printProblem(toString(finding));
    }

    std::vector<std::string> lines;
    const auto messages =
        framing == "rules" ? std::vector<ursp::Bytes>{encodeBareRules(policy)} : input.commands(envelope);
    for (const auto& octets : messages) {
        lines.push_back(
            ursp::toHex(framing == "nas" ? ursp::encodeNasTransport({.payload = octets}) : octets));
    }
    if (arguments.json()) {
        printJson({{"as", framing}, {"hex", lines}});
        return exitDone;
    }
    for (const auto& line : lines) {
        fmt::print("{}\n", line);
    }
    return exitDone;
}

}  // namespace

Command encodeCommand() {
    auto parameters = envelopeParameters();
    parameters.insert(parameters.begin(), {.name = "--as",
                                           .valueName = "FRAMING",
                                           .help = "What to print (default: rules)",
                                           .choices = {"rules", "command", "nas"}});
    return {
        .name = "encode",
        .summary = "Print a policy as hex",
        .parameters = policyFileParameters(parameters),
        .run = runEncode,
        .notes =
            "'rules' is the contents of a URSP part, 'command' a MANAGE UE POLICY COMMAND, and 'nas' that\n"
            "command in a plain DL NAS TRANSPORT. An input that holds commands keeps them, one a line. Bare\n"
            "rules become one section of the network 001-01, unless --plmn names another. Needs no "
            "daemon.\n\n"
            "Example:\n"
            "  urspctl encode policy.yaml --as nas --plmn 999-70 --upsc 2"};
}

}  // namespace urspctl
