#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <ursp/yaml.hpp>

#include "client.hpp"
#include "commands.hpp"
#include "policy_file.hpp"

namespace urspctl {
namespace {

Json describedMessage(const ursp::Bytes& octets) {
    auto described = ursp::toJson(ursp::decodeMessage(octets));
    described["hex"] = ursp::toHex(octets);
    return described;
}

void reportRejection(const ursp::Message& reply) {
    if (const auto* reject = std::get_if<ursp::CommandReject>(&reply)) {
        for (const auto& subresult : reject->subresults) {
            for (const auto& failure : subresult.failures) {
                printProblem(fmt::format("section {} of {} was rejected; the log of urspd says why",
                                         failure.upsc, toString(subresult.plmn)));
            }
        }
    }
}

int runDeliver(const Arguments& arguments) {
    auto envelope = givenEnvelope(arguments);
    const auto input = givenInput(arguments);
    if (!envelope.plmn && !input.namesNetwork()) {
        if (const auto home = field(query(&Daemon::GetStatus).at("modem"), "home-plmn"); !home.empty()) {
            envelope.plmn = ursp::Plmn::parse(home);
        }
    }
    auto replies = Json::array();
    for (const auto& command : input.commands(envelope)) {
        const ursp::Bytes reply = call(&Daemon::DeliverPolicy, command);
        reportRejection(ursp::decodeMessage(reply));
        replies.push_back(describedMessage(reply));
        if (!arguments.json()) {
            fmt::print("{}\n", ursp::toHex(reply));
        }
    }
    if (arguments.json()) {
        printJson({{"replies", replies}});
    }
    return exitDone;
}

int runStateIndication(const Arguments& arguments) {
    const ursp::Bytes indication = call(&Daemon::GetStateIndication);
    if (arguments.json()) {
        printJson(describedMessage(indication));
    } else {
        fmt::print("{}\n", ursp::toHex(indication));
    }
    return exitDone;
}

}  // namespace

Command deliverCommand() {
    return {.name = "deliver",
            .summary = "Hand over a MANAGE UE POLICY COMMAND and print the reply",
            .parameters = policyFileParameters(envelopeParameters()),
            .run = runDeliver,
            .notes =
                "The reply, in hex, is COMPLETE or COMMAND REJECT; the exit status is 0 for both. Several "
                "commands\n"
                "are delivered in order. Bare rules become one section of the home network."};
}

Command stateIndicationCommand() {
    return {.name = "state-indication",
            .summary = "Print the UE STATE INDICATION for the stored policy",
            .run = runStateIndication};
}

}  // namespace urspctl
