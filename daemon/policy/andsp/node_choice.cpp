#include <algorithm>

#include <fmt/format.h>

#include <ursp/andsp_choice.hpp>

namespace ursp {
namespace {

const NodePreference* entryFor(const NodeConfiguration& nodes, const std::optional<Plmn>& plmn) {
    const auto found = std::find_if(nodes.selection.begin(), nodes.selection.end(),
                                    [&](const NodePreference& entry) { return entry.plmn == plmn; });
    return found == nodes.selection.end() ? nullptr : &*found;
}

/// The names of TS 23.003 for a PLMN's node: by tracking area if that is asked for and known, then by
/// operator.
void addNamedNodes(NodeChoice& choice, NodeType type, const Plmn& plmn, const NodePreference& entry,
                   const Situation& situation) {
    const std::string name =
        fmt::format("{}.mnc{:03}.mcc{:03}.pub.3gppnetwork.org",
                    type == NodeType::Epdg ? "epdg.epc" : "n3iwf.5gc", plmn.mnc, plmn.mcc);
    if (entry.byTrackingArea && situation.tac && situation.plmn == plmn) {
        const std::uint32_t tac = *situation.tac;
        const std::string area =
            situation.eps ? fmt::format("tac-lb{:02x}.tac-hb{:02x}.tac.", tac & 0xff, tac >> 8 & 0xff)
                          : fmt::format("tac-lb{:02x}.tac-mb{:02x}.tac-hb{:02x}.5gstac.", tac & 0xff,
                                        tac >> 8 & 0xff, tac >> 16 & 0xff);
        choice.candidates.push_back({type, {.fqdn = area + name}, plmn, "named after the tracking area"});
    }
    choice.candidates.push_back({type, {.fqdn = name}, plmn, "named after the operator"});
}

/// The United Kingdom, the United States, India, Japan and China have several MCCs each.
int countryOf(const Plmn& plmn) {
    for (const auto& [first, last] : {std::pair(234, 235), {310, 316}, {404, 406}, {440, 441}, {460, 461}}) {
        if (plmn.mcc >= first && plmn.mcc <= last) {
            return first;
        }
    }
    return plmn.mcc;
}

std::array<NodeType, 2> preferredFirst(const NodePreference& entry) {
    return {entry.preferred, entry.preferred == NodeType::Epdg ? NodeType::N3iwf : NodeType::Epdg};
}

void addVisitedNodes(NodeChoice& choice, const Plmn& plmn, const NodePreference& entry,
                     const Situation& situation) {
    for (const NodeType type : preferredFirst(entry)) {
        addNamedNodes(choice, type, plmn, entry, situation);
    }
}

void addHomeNodes(NodeChoice& choice, const NodeConfiguration& nodes, const NodePreference& entry,
                  const Situation& situation) {
    for (const NodeType type : preferredFirst(entry)) {
        const auto& configured = type == NodeType::Epdg ? nodes.homeEpdg : nodes.homeN3iwf;
        for (const NodeId& id : configured) {
            choice.candidates.push_back({type, id, situation.homePlmn, "configured by the home network"});
        }
        if (configured.empty() && situation.homePlmn) {
            addNamedNodes(choice, type, *situation.homePlmn, entry, situation);
        }
    }
}

}  // namespace

NodeChoice chooseNodes(const std::vector<Andsp>& policy, const Situation& situation) {
    const auto owner = std::find_if(policy.begin(), policy.end(), [&](const Andsp& andsp) {
        return andsp.nodes && situation.isHome(andsp);
    });
    const NodeConfiguration nodes =
        owner == policy.end() ? NodeConfiguration{} : owner->nodes.value_or(NodeConfiguration{});
    const NodePreference* any = entryFor(nodes, std::nullopt);
    const NodePreference* home = entryFor(nodes, situation.homePlmn);

    NodeChoice choice;
    // TS 24.526 5.3.3.2: without both entries the information counts as broken.
    if (any == nullptr || home == nullptr) {
        choice.reason = owner == policy.end()
                            ? "the home network has given no node configuration"
                            : "the node configuration lacks the entry for the home network or for any PLMN";
        addHomeNodes(choice, {}, {}, situation);
        return choice;
    }
    if (situation.roaming() && situation.plmn && situation.homePlmn &&
        countryOf(*situation.plmn) != countryOf(*situation.homePlmn)) {
        const NodePreference* own = entryFor(nodes, situation.plmn);
        const NodePreference& entry = own != nullptr ? *own : *any;
        choice.reason = fmt::format("abroad in {}; the entry for {} prefers {}", toString(*situation.plmn),
                                    own != nullptr ? "it" : "any PLMN", toString(entry.preferred));
        addVisitedNodes(choice, *situation.plmn, entry, situation);
    } else {
        choice.reason =
            fmt::format("not known to be abroad; the entry for {} prefers {}",
                        situation.homePlmn ? "the home network" : "any PLMN", toString(home->preferred));
    }
    addHomeNodes(choice, nodes, *home, situation);
    return choice;
}

}  // namespace ursp
