#include <nlohmann/json.hpp>

#include <fmt/format.h>

#include <ursp/codec.hpp>
#include <ursp/yaml.hpp>

#include "policy/json.hpp"
#include "policy/message_codec.hpp"

namespace ursp {
namespace {

std::size_t countParts(const Command& command, PartType type) {
    std::size_t count = 0;
    for (const Sublist& sublist : command.sublists) {
        for (const Instruction& instruction : sublist.instructions) {
            for (const Part& part : instruction.parts) {
                count += part.type == type ? 1 : 0;
            }
        }
    }
    return count;
}

Json partToJson(const Part& part, bool onlyUrspPart) {
    Json json{{"type", partTypeNames.nameOf(static_cast<std::uint8_t>(part.type))}};
    if (part.type != PartType::Ursp && part.type != PartType::Andsp) {
        json["raw"] = toHex(part.contents);
    } else if (part.type == PartType::Ursp && !onlyUrspPart) {
        json["precedences"] = Json::array();
        for (const Rule& rule : decodeRules(part.contents, {.offset = part.offset})) {
            json["precedences"].push_back(rule.precedence);
        }
    }
    return json;
}

Json networksToJson(const VpsNetworks& networks) {
    if (networks.kind == VpsNetworks::Kind::Any) {
        return "any";
    }
    Json names = Json::array();
    for (const Plmn& plmn : networks.plmns) {
        names.push_back(toString(plmn));
    }
    for (const std::uint16_t mcc : networks.mccs) {
        names.push_back(fmt::format("{:03}", mcc));
    }
    return {{networks.kind == VpsNetworks::Kind::Plmns ? "plmns" : "mccs", names}};
}

Json vpsToJson(const VpsConfiguration& vps) {
    Json json{{"replacement", vps.replacement == VpsConfiguration::Replacement::Full ? "full" : "per-tuple"},
              {"tuples", Json::array()}};
    for (const VpsTuple& tuple : vps.tuples) {
        Json networks = Json::array();
        for (const VpsNetworks& entry : tuple.networks) {
            networks.push_back(networksToJson(entry));
        }
        json["tuples"].push_back({{"id", tuple.id}, {"networks", networks}, {"upscs", tuple.upscs}});
    }
    return json;
}

Json bodyToJson(const Command& command) {
    return toJson(policyOf(command));
}

Json bodyToJson(const Complete& complete) {
    return {{"complete", {{"pti", complete.pti}}}};
}

Json bodyToJson(const CommandReject& reject) {
    Json failures = Json::array();
    for (const Subresult& subresult : reject.subresults) {
        for (const FailedInstruction& failure : subresult.failures) {
            failures.push_back({{"plmn", toString(subresult.plmn)},
                                {"upsc", failure.upsc},
                                {"order", failure.order},
                                {"cause", failure.cause}});
        }
    }
    return {{"reject", {{"pti", reject.pti}, {"failures", failures}}}};
}

Json bodyToJson(const StateIndication& state) {
    Json json{{"pti", state.pti}, {"sections", Json::array()}, {"classmark", state.classmark}};
    for (const UpsiSublist& sublist : state.sections) {
        json["sections"].push_back({{"plmn", toString(sublist.plmn)}, {"upscs", sublist.upscs}});
    }
    for (const Uuid& id : state.osIds) {
        json["os-ids"].push_back(toString(id));
    }
    return {{"state-indication", json}};
}

/// Deals the policy's rules and ANDSP out to the parts that refer to them, each once.
class PartFiller {
public:
    explicit PartFiller(const Policy& policy) : rules_(policy.rules), andsp_(policy.andsp) {}

    Part read(const yaml::Node& node, const Plmn& plmn) {
        const auto map = node.map({"type", "precedences", "raw"});
        const auto typeNode = map.require("type");
        const PartType type{
            typeNode.as([](std::string_view text) { return partTypeNames.parseNameOrNumber(text); })};
        if (type == PartType::Andsp) {
            node.map({"type"});
            if (andspUsed_ == andsp_.size() || andsp_[andspUsed_].plmn.value_or(plmn) != plmn) {
                node.fail("the next entry of \"andsp\" is missing, or is not that of " + toString(plmn));
            }
            return {type, encodeAndsp(andsp_[andspUsed_++])};
        }
        if (type != PartType::Ursp) {
            return {type, readHex(node.map({"type", "raw"}).require("raw"))};
        }
        const auto precedences = node.map({"type", "precedences"}).find("precedences");
        return {type, encodeRules(precedences ? takeRules(*precedences) : std::exchange(rules_, {}))};
    }

    void finish(const yaml::Node& node) const {
        if (andspUsed_ != andsp_.size()) {
            node.fail("no part holds an entry of \"andsp\"; add one, or remove \"command\"");
        }
        if (!rules_.empty()) {
            node.fail(fmt::format("no part holds rule {}; add it to one, or remove \"command\"",
                                  rules_.front().precedence));
        }
    }

private:
    std::vector<Rule> takeRules(const yaml::Node& precedences) {
        std::vector<Rule> taken;
        for (const auto& item : precedences.items()) {
            const auto precedence = item.number<std::uint8_t>();
            const auto found = std::find_if(rules_.begin(), rules_.end(),
                                            [&](const Rule& rule) { return rule.precedence == precedence; });
            if (found == rules_.end()) {
                item.fail(fmt::format("no rule of precedence {} is left for this part", precedence));
            }
            taken.push_back(*found);
            rules_.erase(found);
        }
        return taken;
    }

    std::vector<Rule> rules_;
    const std::vector<Andsp>& andsp_;
    std::size_t andspUsed_ = 0;
};

VpsNetworks readNetworks(const yaml::Node& node) {
    if (node.isScalar()) {
        node.oneOf({"any"});
        return {};
    }
    const auto map = node.map({"plmns", "mccs"});
    if (map.size() != 1) {
        node.fail("expected either plmns or mccs");
    }
    const bool plmns = map.begin()->key == "plmns";
    VpsNetworks networks{plmns ? VpsNetworks::Kind::Plmns : VpsNetworks::Kind::Countries};
    for (const auto& item : map.begin()->value.items()) {
        if (plmns) {
            networks.plmns.push_back(yaml::readPlmn(item));
        } else {
            networks.mccs.push_back(item.number<std::uint16_t>(0, 999));
        }
    }
    return networks;
}

VpsConfiguration readVps(const yaml::Node& node) {
    const auto map = node.map({"replacement", "tuples"});
    VpsConfiguration vps{static_cast<VpsConfiguration::Replacement>(
        map.require("replacement").oneOf({"per-tuple", "full"}) + 1)};
    for (const auto& item : map.require("tuples").items()) {
        const auto fields = item.map({"id", "networks", "upscs"});
        VpsTuple tuple{fields.require("id").number<std::uint8_t>()};
        for (const auto& networks : fields.require("networks").items()) {
            tuple.networks.push_back(readNetworks(networks));
        }
        for (const auto& upsc : fields.require("upscs").items()) {
            tuple.upscs.push_back(upsc.number<std::uint16_t>());
        }
        vps.tuples.push_back(std::move(tuple));
    }
    return vps;
}

void readSection(const yaml::Node& node, PartFiller& filler, std::vector<Sublist>& sublists) {
    const auto map = node.map({"plmn", "upsc", "parts", "delete", "new-sublist"});
    const auto isSet = [&](std::string_view key) {
        const auto value = map.find(key);
        return value && value->boolean();
    };
    const Plmn plmn = yaml::readPlmn(map.require("plmn"));
    if (isSet("new-sublist") || sublists.empty() || sublists.back().plmn != plmn) {
        sublists.push_back({plmn});
    }
    Instruction instruction{map.require("upsc").number<std::uint16_t>()};
    if (!isSet("delete")) {
        for (const auto& part : someItems(map.require("parts"))) {
            instruction.parts.push_back(filler.read(part, plmn));
        }
    } else if (map.find("parts")) {
        node.fail("a section that is deleted has no parts");
    }
    sublists.back().instructions.push_back(std::move(instruction));
}

}  // namespace

Json commandToJson(const Command& command) {
    const bool onlyUrspPart = countParts(command, PartType::Ursp) == 1;
    Json json{{"pti", command.pti}, {"sections", Json::array()}};
    std::optional<Plmn> previous;
    for (const Sublist& sublist : command.sublists) {
        for (const Instruction& instruction : sublist.instructions) {
            Json section{{"plmn", toString(sublist.plmn)}, {"upsc", instruction.upsc}};
            if (&instruction == &sublist.instructions.front() && previous == sublist.plmn) {
                section["new-sublist"] = true;
            }
            if (instruction.parts.empty()) {
                section["delete"] = true;
            }
            for (const Part& part : instruction.parts) {
                section["parts"].push_back(partToJson(part, onlyUrspPart));
            }
            json["sections"].push_back(std::move(section));
        }
        previous = sublist.plmn;
    }
    if (command.networkClassmark) {
        json["network-classmark"] = *command.networkClassmark;
    }
    if (command.vps) {
        json["vps"] = vpsToJson(*command.vps);
    }
    return json;
}

Command readCommand(const yaml::Node& node, const Policy& policy) {
    const auto map = node.map({"pti", "sections", "network-classmark", "vps"});
    Command command{map.require("pti").number<std::uint8_t>(0, 254)};
    PartFiller filler(policy);
    for (const auto& section : someItems(map.require("sections"))) {
        readSection(section, filler, command.sublists);
    }
    filler.finish(node);
    if (const auto classmark = map.find("network-classmark")) {
        command.networkClassmark = classmark->number<std::uint8_t>();
    }
    if (const auto vps = map.find("vps")) {
        command.vps = readVps(*vps);
    }
    node.here([&] { encodeMessage(command); });
    return command;
}

Json toJson(const Message& message) {
    return std::visit([](const auto& body) { return bodyToJson(body); }, message);
}

}  // namespace ursp
