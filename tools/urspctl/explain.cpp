#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "client.hpp"
#include "commands.hpp"
#include "config/config.hpp"
#include "dump.hpp"
#include "identity_options.hpp"
#include "policy_file.hpp"
#include "report/description.hpp"
#include "report/explanation.hpp"

namespace urspctl {
namespace {

std::vector<Parameter> trafficParameters() {
    std::vector<Parameter> parameters{
        {"--port", "N", "The destination port"},
        {"--protocol", "P", "A name or a number; with a port, tcp by default"},
        {"--name", "NAME", "A name of the address, as if it had been looked up"},
        {"--tos", "N", "The type of service or traffic class"},
        {"--flow-label", "N", "The IPv6 flow label"},
        {"--spi", "N", "The IPsec security parameter index"},
        {"--type", "TYPE", "What is sent, if the rest leaves it open: ipv4, ipv6, ethernet or unstructured"},
        {"--ethertype", "N", "For a frame: its ethertype"},
        {"--ctag-vid", "N", "For a frame: the VLAN id of its C-TAG"},
        {"--ctag-pcp", "N", "For a frame: the priority of its C-TAG"},
        {"--ctag-dei", "N", "For a frame: the drop eligibility of its C-TAG"},
        {"--stag-vid", "N", "For a frame: the VLAN id of its S-TAG"},
        {"--stag-pcp", "N", "For a frame: the priority of its S-TAG"},
        {"--stag-dei", "N", "For a frame: the drop eligibility of its S-TAG"},
        {"--from", "ADDRESS", "Sent by the LAN host with this address"},
        {"--from-mac", "MAC", "Sent by the LAN host with this MAC address"},
        {"--interface", "LINK", "Sent by a host on this LAN link"},
        {"--uid", "N", "Sent by a program of this user"},
        {"--cgroup", "PATH", "Sent by a program in this cgroup, relative to the steered one"},
    };
    const auto identity = identityParameters();
    parameters.insert(parameters.end(), identity.begin(), identity.end());
    return parameters;
}

/// The key under which the destination is described.
std::string destinationKey(const std::string& destination) {
    const auto reads = [&](auto parse) {
        try {
            parse(destination);
            return true;
        } catch (const ursp::Error&) {
            return false;
        }
    };
    if (reads(ursp::MacAddress::parse)) {
        return "mac";
    }
    // A mistyped address must not pass for a name.
    const bool numeric = destination.find_first_not_of("0123456789.") == std::string::npos;
    return numeric || destination.find_first_of(":/") != std::string::npos ? "address" : "name";
}

Json explainFromFile(const Arguments& arguments, const urspd::Description& description) {
    if (description.fromLan() || description.uid || description.cgroup) {
        printProblem("with --policy the sender has no identity; give it with --app-id and the like");
    }
    const auto config =
        arguments.has("--config") ? urspd::loadConfig(arguments.value("--config")) : urspd::Config{};
    const auto rules = givenInput(arguments, "--policy").policy().rules;
    return explainOffline(rules, config.selection, config.net.neverSteer, description,
                          {std::chrono::steady_clock::now(), std::chrono::system_clock::now()});
}

void printRouteSteps(const Json& steps) {
    for (const auto& step : steps) {
        const auto request = field(step, "request");
        fmt::print("    route {}{}: {}\n", field(step, "precedence"),
                   request.empty() ? "" : styled(" (" + request + ")"),
                   styled(field(step, "reason"), stateTone(field(step, "state"))));
    }
}

void printRuleResult(const Json& rule) {
    const auto result = field(rule, "result");
    std::string text;
    if (result == "match") {
        text = styled("matches", Tone::Good);
    } else if (result == "ignored") {
        text = styled("is ignored: " + field(rule, "reason"), Tone::Warning);
    } else if (result == "default") {
        text = rule.contains("routes") ? "is the default rule" : "is the default rule, and is not used";
    } else {
        text = styled(
            rule.contains("component") ? "does not match: " + field(rule, "component") : "does not match",
            Tone::Faint);
    }
    fmt::print("rule {} {}\n", field(rule, "precedence"), text);
    printRouteSteps(rule.value("routes", Json::array()));
}

std::string verdictInWords(const Json& report) {
    const auto verdict = field(report, "verdict");
    if (verdict == "never-steered") {
        return "never steered: the destination is local, on a LAN or has a route of its own";
    }
    if (verdict == "unsteered") {
        return "no rule applies; left to the main routing table";
    }
    if (verdict == "failed") {
        return "refused: no route can serve it";
    }
    auto text = report.contains("rule") ? "rule " + field(report, "rule") : "local configuration";
    if (report.contains("route")) {
        text += ", route " + field(report, "route");
    }
    if (verdict == "waiting") {
        const auto request = field(report, "request");
        return text + ": needs a session" + (request.empty() ? "" : " with " + request);
    }
    text += report.contains("session") ? ": session " + field(report, "session")
                                       : ": " + field(report, "offload") + " offload";
    return report.contains("link") ? text + " on " + field(report, "link") : text;
}

void printExplanation(const Json& report) {
    for (const auto* key : {"address", "names", "application"}) {
        if (const auto known = field(report, key); !known.empty()) {
            fmt::print("{}: {}\n", key, styled(known));
        }
    }
    for (const auto& rule : report.at("rules")) {
        printRuleResult(rule);
    }
    if (const auto local = report.value("local-routes", Json::array()); !local.empty()) {
        fmt::print("local configuration\n");
        printRouteSteps(local);
    }
    fmt::print("{} {}\n", styled("=>", Tone::Heading),
               styled(verdictInWords(report), stateTone(field(report, "verdict"))));
}

int runExplain(const Arguments& arguments) {
    auto destination = Json::object();
    if (const auto given = arguments.value("DESTINATION")) {
        destination[destinationKey(*given)] = *given;
    }
    const auto described = describedBy(arguments, trafficParameters(), destination);
    if (described.empty()) {
        throw UsageError("name a destination or an application; see 'urspctl explain --help'");
    }
    const bool offline = arguments.has("--policy");
    if (!offline && (arguments.has("--config") || arguments.has("--format"))) {
        throw UsageError("--config and --format need --policy");
    }
    const auto report = offline ? explainFromFile(arguments, urspd::parseDescription(described))
                                : query(&Daemon::Explain, urspd::jsonToBusValue(described));
    if (arguments.json()) {
        printJson(report);
    } else {
        printExplanation(report);
    }
    return exitDone;
}

}  // namespace

Command explainCommand() {
    auto parameters = trafficParameters();
    parameters.insert(parameters.begin(),
                      {"DESTINATION", "", "An IP address, a domain name, or a MAC address for a frame"});
    parameters.push_back({"--policy", "FILE", "Ask no daemon: explain by this policy, with no session up"});
    parameters.push_back({"--format", "FORM", "The form of that policy, as for decode"});
    parameters.push_back(
        {"--config", "FILE", "With --policy: take the role and its like from this configuration"});
    return {
        .name = "explain",
        .summary = "Show which rule, route and link some traffic would take, and why",
        .parameters = parameters,
        .run = runExplain,
        .notes =
            "Starts no session. The sender is a program of the router, unless an option says otherwise.\n\n"
            "Examples:\n"
            "  urspctl explain 198.51.100.7 --port 5060 --protocol udp --from 192.168.1.10\n"
            "  urspctl explain meet.example.com --policy policy.yaml"};
}

}  // namespace urspctl
