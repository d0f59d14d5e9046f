#include "input/input.hpp"

#include <map>

#include <fmt/format.h>
#include <ursp/yaml.hpp>

#include "input/detection.hpp"
#include "input/sequence.hpp"

namespace urspd::input {
namespace {

constexpr ursp::Plmn testNetwork{.mcc = 1, .mnc = 1};
constexpr std::uint16_t defaultUpsc = 1;

/// Runs `read`, and puts the file, the place in it and the form it was read as before any error.
template <typename Read>
auto inContext(const std::string& name, const std::string& place, const Format& format, Read read) {
    try {
        return read();
    } catch (const ursp::Error& error) {
        throw ursp::Error(fmt::format("{} ({}): {}{}{}", name, describe(format), place,
                                      place.empty() ? "" : ": ", error.what()));
    }
}

const ursp::Command& commandIn(const Delivery& delivery) {
    if (const auto* command = std::get_if<ursp::Command>(&delivery.message)) {
        return *command;
    }
    throw ursp::Error("this is a message from a UE, not a MANAGE UE POLICY COMMAND");
}

ursp::Command wrapped(const ursp::Policy& policy, const std::optional<ursp::Plmn>& plmn) {
    if (policy.command) {
        return *policy.command;
    }
    // An ANDSP that names its network goes into a section of that network.
    std::map<ursp::Plmn, ursp::Policy> byNetwork;
    if (!policy.rules.empty() || policy.andsp.empty()) {
        byNetwork[plmn.value_or(testNetwork)].rules = policy.rules;
    }
    for (const auto& andsp : policy.andsp) {
        byNetwork[andsp.plmn.value_or(plmn.value_or(testNetwork))].andsp.push_back(andsp);
    }
    ursp::Command command{.pti = defaultPti};
    for (const auto& [network, share] : byNetwork) {
        command.sublists.push_back(
            {.plmn = network, .instructions = {{.upsc = defaultUpsc, .parts = ursp::partsOf(share)}}});
    }
    return command;
}

/// Returns whether the envelope changed anything.
bool applyEnvelope(ursp::Command& command, const Envelope& envelope) {
    const auto before = command;
    command.pti = envelope.pti.value_or(command.pti);
    if (envelope.plmn && command.sublists.size() != 1) {
        throw ursp::Error("the command is for several networks, so one PLMN cannot replace them");
    }
    if (envelope.upsc &&
        (command.sublists.size() != 1 || command.sublists.front().instructions.size() != 1)) {
        throw ursp::Error("the command has several sections, so one UPSC cannot replace them");
    }
    if (envelope.plmn) {
        command.sublists.front().plmn = *envelope.plmn;
    }
    if (envelope.upsc) {
        command.sublists.front().instructions.front().upsc = *envelope.upsc;
    }
    return command != before;
}

}  // namespace

Input::Input(const File& file, const Format& forced) : name_(file.name) {
    auto detected = detect(file, forced);
    format_ = detected.format;
    warnings_ = std::move(detected.pieces.warnings);
    if (format_.framing == Framing::Yaml) {
        contents_.policy = ursp::parsePolicy(detected.yaml, name_);
        return;
    }
    for (const auto& piece : detected.pieces.found) {
        auto contents = inContext(name_, piece.place, format_,
                                  [&] { return unframe(detected.pieceFormat(), piece.octets); });
        contents_.policy = std::move(contents.policy);
        contents_.plmn = contents.plmn;
        for (auto& delivery : contents.deliveries) {
            delivery.place = piece.place;
            contents_.deliveries.push_back(std::move(delivery));
        }
    }
    if (!contents_.policy && contents_.deliveries.empty()) {
        throw ursp::Error(
            fmt::format("{} ({}): none of its payloads is a UE policy", name_, describe(format_)));
    }
}

ursp::Policy Input::policy() const {
    if (contents_.policy) {
        return *contents_.policy;
    }
    std::vector<ursp::Command> commands;
    ursp::Policy policy;
    for (const auto& delivery : contents_.deliveries) {
        inContext(name_, delivery.place, format_, [&] {
            commands.push_back(commandIn(delivery));
            policy = ursp::policyOf(commands.back());
        });
    }
    if (commands.size() == 1) {
        return policy;
    }
    const auto net = netEffect(commands);
    return net.sublists.empty() ? ursp::Policy{} : ursp::policyOf(net);
}

bool Input::namesNetwork() const {
    return !contents_.policy || contents_.policy->command || contents_.plmn;
}

std::vector<ursp::Bytes> Input::commands(const Envelope& envelope) const {
    std::vector<ursp::Bytes> commands;
    const auto add = [&](const Delivery& delivery, const Envelope& changes) {
        auto command = commandIn(delivery);
        const bool changed = applyEnvelope(command, changes);
        commands.push_back(changed || delivery.octets.empty() ? ursp::encodeMessage(command)
                                                              : delivery.octets);
    };
    if (contents_.policy) {
        // Where the sections are made here, the envelope's PLMN is for what names no network of its own.
        Envelope changes = envelope;
        if (!contents_.policy->command) {
            changes.plmn.reset();
        }
        const auto plmn = envelope.plmn ? envelope.plmn : contents_.plmn;
        inContext(name_, "", format_, [&] { add({.message = wrapped(*contents_.policy, plmn)}, changes); });
    }
    for (const auto& delivery : contents_.deliveries) {
        inContext(name_, delivery.place, format_, [&] { add(delivery, envelope); });
    }
    return commands;
}

std::optional<ursp::Message> Input::reply() const {
    const auto& deliveries = contents_.deliveries;
    if (deliveries.size() != 1 || std::holds_alternative<ursp::Command>(deliveries.front().message)) {
        return std::nullopt;
    }
    return deliveries.front().message;
}

}  // namespace urspd::input
