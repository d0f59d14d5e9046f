#include "store/sections.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <ursp/check.hpp>

namespace urspd {
namespace {

std::size_t octetsOf(const Section& section) {
    std::size_t octets = 0;
    for (const auto& part : section.parts) {
        octets += part.contents.size() + 1;
    }
    return octets;
}

/// TS 24.501 D.2. While the home network is not known, nothing can be held against a PLMN.
void checkOrigin(const ursp::Part& part, const ursp::Plmn& plmn, const Networks& networks) {
    if (!networks.home || plmn == networks.home) {
        return;
    }
    if (part.type == ursp::PartType::Ursp) {
        throw ursp::Error(fmt::format("URSP must come from the home network, {}", toString(*networks.home)));
    }
    if (part.type == ursp::PartType::Andsp && plmn != networks.registered) {
        throw ursp::Error("ANDSP must come from the home or the registered network");
    }
}

void checkRoom(const SectionTable& table, const SectionId& id, const Section& added) {
    std::size_t count = 1;
    std::size_t octets = octetsOf(added);
    for (const auto& [other, section] : table.sections) {
        if (other != id) {
            ++count;
            octets += octetsOf(section);
        }
    }
    if (count > SectionTable::maxSections || octets > SectionTable::maxOctets) {
        throw ursp::Error(fmt::format("there is room for {} sections and {} octets",
                                      SectionTable::maxSections, SectionTable::maxOctets));
    }
}

void carryOut(SectionTable& table, const SectionId& id, std::vector<ursp::Part> parts, Role role,
              const Networks& networks) {
    if (parts.empty()) {
        table.sections.erase(id);
        return;
    }
    if (role != Role::Ue) {
        std::erase_if(parts, [](const ursp::Part& part) { return part.type == ursp::PartType::Andsp; });
    }
    for (const auto& part : parts) {
        checkOrigin(part, id.plmn, networks);
    }
    Section section = Section::decode(std::move(parts));
    checkRoom(table, id, section);
    table.sections[id] = std::move(section);
}

void updateTuples(std::vector<ursp::VpsTuple>& tuples, const ursp::VpsConfiguration& update) {
    if (update.replacement == ursp::VpsConfiguration::Replacement::Full) {
        tuples.clear();
    }
    for (const auto& tuple : update.tuples) {
        std::erase_if(tuples, [&](const ursp::VpsTuple& stored) { return stored.id == tuple.id; });
        if (!tuple.upscs.empty()) {
            tuples.push_back(tuple);
        }
    }
    std::ranges::sort(tuples, {}, &ursp::VpsTuple::id);
}

bool isMeantFor(const std::vector<ursp::VpsTuple>& tuples, std::uint16_t upsc, const ursp::Plmn& visited) {
    return std::ranges::any_of(tuples, [&](const ursp::VpsTuple& tuple) {
        return std::ranges::count(tuple.upscs, upsc) != 0 &&
               std::ranges::any_of(tuple.networks,
                                   [&](const auto& entry) { return entry.contains(visited); });
    });
}

/// Makes precedences ascend in the order of the list, changing as few as it can.
void renumber(std::vector<ursp::Rule>& rules) {
    constexpr std::size_t precedences = ursp::RuleSet().size();
    std::size_t lowest = 0;
    for (std::size_t index = 0; index < rules.size(); ++index) {
        const std::size_t highest = precedences - (rules.size() - index);
        lowest = std::clamp<std::size_t>(rules[index].precedence, lowest, highest);
        rules[index].precedence = static_cast<std::uint8_t>(lowest++);
    }
}

/// Each tier's rules before the next one's, and the first tier's default rule last.
std::vector<ursp::Rule> stack(std::vector<std::vector<ursp::Rule>> tiers) {
    std::vector<ursp::Rule> usable;
    std::vector<ursp::Rule> ignored;
    std::optional<ursp::Rule> byDefault;
    for (auto& tier : tiers) {
        std::ranges::stable_sort(tier, {}, &ursp::Rule::precedence);
        for (auto& rule : tier) {
            if (!rule.ignored && rule.isDefault() && byDefault) {
                rule.ignored = "the visited network has a default rule of its own";
            } else if (!rule.ignored && !rule.isDefault() && usable.size() + 1 == ursp::RuleSet().size()) {
                rule.ignored = "no precedence is left after the rules for the visited network";
            }
            if (!rule.ignored && rule.isDefault()) {
                byDefault = std::move(rule);
            } else {
                (rule.ignored ? ignored : usable).push_back(std::move(rule));
            }
        }
    }
    if (byDefault) {
        usable.push_back(std::move(*byDefault));
    }
    renumber(usable);
    std::ranges::move(ignored, std::back_inserter(usable));
    return usable;
}

}  // namespace

Section Section::decode(std::vector<ursp::Part> parts) {
    ursp::Policy policy = ursp::policyOf({.sublists = {{.instructions = {{.parts = parts}}}}});
    policy.command.reset();
    for (auto& andsp : policy.andsp) {
        andsp.plmn.reset();
    }
    return {std::move(parts), std::make_shared<const ursp::Policy>(std::move(policy))};
}

std::vector<Refusal> SectionTable::apply(const ursp::Command& command, Role role, const Networks& networks) {
    std::vector<Refusal> refusals;
    for (const auto& sublist : command.sublists) {
        std::uint16_t order = 0;
        for (const auto& instruction : sublist.instructions) {
            const SectionId id{sublist.plmn, instruction.upsc};
            ++order;
            try {
                carryOut(*this, id, instruction.parts, role, networks);
            } catch (const ursp::Error& error) {
                refusals.push_back({id, order, error.what()});
            }
        }
    }
    if (command.vps) {
        updateTuples(tuples, *command.vps);
    }
    return refusals;
}

bool SectionTable::isVisitedOnly(const SectionId& id) const {
    return std::ranges::any_of(
        tuples, [&](const auto& tuple) { return std::ranges::count(tuple.upscs, id.upsc) != 0; });
}

std::vector<std::vector<SectionId>> SectionTable::tiers(const Networks& networks) const {
    std::vector<SectionId> forRegistered;
    std::vector<SectionId> forEquivalent;
    std::vector<SectionId> general;
    for (const auto& entry : sections) {
        const SectionId& id = entry.first;
        const auto isFor = [&](const ursp::Plmn& visited) { return isMeantFor(tuples, id.upsc, visited); };
        const bool roaming = networks.registered && *networks.registered != id.plmn;
        if (entry.second.policy->rules.empty() || (networks.home && id.plmn != *networks.home)) {
            continue;
        }
        if (!isVisitedOnly(id)) {
            general.push_back(id);
        } else if (roaming && isFor(*networks.registered)) {
            forRegistered.push_back(id);
        } else if (roaming && std::ranges::any_of(networks.equivalent, isFor)) {
            forEquivalent.push_back(id);
        }
    }
    std::vector tiers{forRegistered, forEquivalent, general};
    std::erase_if(tiers, [](const auto& tier) { return tier.empty(); });
    return tiers;
}

std::vector<ursp::Rule> SectionTable::rules(const Networks& networks) const {
    std::vector<std::vector<ursp::Rule>> joined;
    for (const auto& tier : tiers(networks)) {
        auto& rules = joined.emplace_back();
        for (const auto& id : tier) {
            const auto& own = sections.at(id).policy->rules;
            rules.insert(rules.end(), own.begin(), own.end());
        }
        if (tier.size() > 1) {
            ursp::putAside(rules);
        }
    }
    return joined.size() == 1 ? std::move(joined.front()) : stack(std::move(joined));
}

std::vector<ursp::Andsp> SectionTable::andsp(const Networks& networks,
                                             std::vector<ursp::Andsp> configured) const {
    std::vector<ursp::Andsp> all;
    bool hasWlanRules = false;
    bool hasNodes = false;
    for (const auto& [id, section] : sections) {
        const bool home = !networks.home || id.plmn == networks.home;
        if (!home && id.plmn != networks.registered) {
            continue;
        }
        for (const auto& part : section.policy->andsp) {
            all.emplace_back(part).plmn = id.plmn;
            hasWlanRules = hasWlanRules || !part.wlanRules.empty();
            hasNodes = hasNodes || (home && part.nodes);
        }
    }
    for (auto& part : configured) {
        if (hasWlanRules && !part.wlanRules.empty()) {
            part = {.plmn = part.plmn, .nodes = part.nodes};
        }
        if (hasNodes && part.nodes) {
            part = {.plmn = part.plmn, .wlanRules = part.wlanRules};
        }
        if (!part.wlanRules.empty() || part.nodes) {
            all.push_back(std::move(part));
        }
    }
    return all;
}

std::vector<ursp::UpsiSublist> SectionTable::upsiList(const Networks& networks) const {
    std::vector<ursp::UpsiSublist> list;
    for (const auto& [id, section] : sections) {
        if (networks.home && id.plmn != networks.home && id.plmn != networks.registered) {
            continue;
        }
        if (list.empty() || list.back().plmn != id.plmn) {
            list.push_back({.plmn = id.plmn});
        }
        list.back().upscs.push_back(id.upsc);
    }
    return list;
}

std::vector<Refusal> refuseAll(const ursp::Command& command, const std::string& reason) {
    std::vector<Refusal> refusals;
    for (const auto& sublist : command.sublists) {
        std::uint16_t order = 0;
        for (const auto& instruction : sublist.instructions) {
            refusals.push_back({{sublist.plmn, instruction.upsc}, ++order, reason});
        }
    }
    return refusals;
}

ursp::Message replyTo(const ursp::Command& command, const std::vector<Refusal>& refusals) {
    if (refusals.empty()) {
        return ursp::Complete{command.pti};
    }
    ursp::CommandReject reject{.pti = command.pti};
    for (const auto& refusal : refusals) {
        if (reject.subresults.empty() || reject.subresults.back().plmn != refusal.section.plmn) {
            reject.subresults.push_back({.plmn = refusal.section.plmn});
        }
        reject.subresults.back().failures.push_back({.upsc = refusal.section.upsc, .order = refusal.order});
    }
    return reject;
}

}  // namespace urspd
