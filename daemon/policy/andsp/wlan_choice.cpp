#include <algorithm>
#include <tuple>

#include <fmt/format.h>

#include <ursp/andsp_choice.hpp>
#include <ursp/names.hpp>

#include "policy/andsp/conditions.hpp"
#include "policy/vocabulary.hpp"

namespace ursp {
namespace {

using Objection = std::optional<std::string>;

std::vector<std::string> splitAtCommas(std::string_view text) {
    std::vector<std::string> items(1);
    for (const char c : toLower(text)) {
        if (c == ',') {
            items.emplace_back();
        } else if (c != ' ') {
            items.back() += c;
        }
    }
    return items;
}

bool isEntryFor(const PreferredSsid& entry, const Wlan& wlan) {
    return (!entry.ssid || entry.ssid == wlan.ssid) && (!entry.hessid || entry.hessid == wlan.hessid);
}

bool isEntryFor(const RoamingPartner& partner, const Wlan& wlan) {
    const auto countries = splitAtCommas(partner.country);
    const auto match = splitAtCommas(partner.fqdnMatch);
    const std::string domain = canonicalName(match.front());
    const auto isHere = [&](const std::string& country) {
        return country.empty() || country == "*" || country == toLower(wlan.country.value_or(""));
    };
    const auto isPartner = [&](const std::string& name) {
        return canonicalName(name) == domain ||
               (match.back() == "includesubdomains" && canonicalName(name).ends_with('.' + domain));
    };
    return std::any_of(countries.begin(), countries.end(), isHere) &&
           std::any_of(wlan.domains.begin(), wlan.domains.end(), isPartner);
}

/// The best priority among the entries for this WLAN: 0 if there is no list, absent if it is not on it.
template <typename Entry>
std::optional<unsigned> priorityIn(const std::vector<Entry>& entries, const Wlan& wlan) {
    if (entries.empty()) {
        return 0;
    }
    constexpr unsigned unlisted = 256;
    unsigned best = unlisted;
    for (const Entry& entry : entries) {
        if (entry.priority < best && isEntryFor(entry, wlan)) {
            best = entry.priority;
        }
    }
    return best == unlisted ? std::nullopt : std::optional(best);
}

std::vector<std::uint64_t> portsOf(std::string_view octets) {
    std::vector<std::uint64_t> ports;
    if (octets.find_first_not_of("0123456789, ") == std::string_view::npos) {
        for (const auto& item : splitAtCommas(octets)) {
            if (const auto port = parseDigits(item, 10)) {
                ports.push_back(*port);
            }
        }
        return ports;
    }
    for (std::size_t i = 0; i + 1 < octets.size(); i += 2) {
        ports.push_back(static_cast<std::uint8_t>(octets[i]) * 256U +
                        static_cast<std::uint8_t>(octets[i + 1]));
    }
    return ports;
}

/// As in Hotspot 2.0, one open port of an entry is enough.
bool isOpen(const RequiredPorts& required, const std::vector<OpenPort>& openPorts) {
    const auto ports = portsOf(required.ports);
    return std::any_of(openPorts.begin(), openPorts.end(), [&](const OpenPort& open) {
        return open.protocol == required.protocol &&
               (!open.port || ports.empty() ||
                std::find(ports.begin(), ports.end(), *open.port) != ports.end());
    });
}

/// A figure that the WLAN does not advertise is not held against it.
Objection objectionToQuality(const WlanCriteria& criteria, const Wlan& wlan) {
    if (criteria.maxBssLoad && wlan.bssLoad && *wlan.bssLoad > *criteria.maxBssLoad) {
        return fmt::format("its BSS load {} is above {}", *wlan.bssLoad, *criteria.maxBssLoad);
    }
    for (const MinBackhaul& least : criteria.minBackhaul) {
        if (least.roaming == wlan.home) {
            continue;
        }
        if (least.downlink && wlan.downlink && *wlan.downlink < *least.downlink) {
            return fmt::format("its downlink of {} kbit/s is below {}", *wlan.downlink, *least.downlink);
        }
        if (least.uplink && wlan.uplink && *wlan.uplink < *least.uplink) {
            return fmt::format("its uplink of {} kbit/s is below {}", *wlan.uplink, *least.uplink);
        }
    }
    for (const RequiredPorts& required : criteria.requiredPorts) {
        if (wlan.openPorts && !isOpen(required, *wlan.openPorts)) {
            return fmt::format("it blocks a required port of protocol {}",
                               protocolNames.nameOf(required.protocol));
        }
    }
    return std::nullopt;
}

Objection objectionTo(const WlanCriteria& criteria, const Wlan& wlan) {
    const auto& excluded = criteria.excludedSsids;
    if (std::find(excluded.begin(), excluded.end(), wlan.ssid) != excluded.end()) {
        return "its SSID is excluded";
    }
    if (criteria.homeOnly && !wlan.home) {
        return "the home operator does not run it";
    }
    if (!priorityIn(criteria.preferredSsids, wlan)) {
        return "it is not a preferred SSID";
    }
    if (!priorityIn(criteria.roamingPartners, wlan)) {
        return "it is not a roaming partner's";
    }
    return objectionToQuality(criteria, wlan);
}

struct RankedWlan {
    WlanVerdict verdict;
    /// The priorities of the criteria, the SSID and the partner.
    std::array<unsigned, 3> rank{};
};

RankedWlan judge(const WlanRule& rule, const Wlan& wlan) {
    RankedWlan best{{.wlan = wlan}};
    std::string objections;
    for (const WlanCriteria& criteria : rule.criteria) {
        if (const auto objection = objectionTo(criteria, wlan)) {
            objections += fmt::format("{}criteria {}: {}", objections.empty() ? "" : "; ", criteria.priority,
                                      *objection);
            continue;
        }
        const std::array<unsigned, 3> rank{criteria.priority,
                                           priorityIn(criteria.preferredSsids, wlan).value_or(0),
                                           priorityIn(criteria.roamingPartners, wlan).value_or(0)};
        if (!best.verdict.accepted || rank < best.rank) {
            best.rank = rank;
            best.verdict.accepted = true;
            best.verdict.reason = fmt::format(
                "meets criteria {}{}{}", rank[0],
                criteria.preferredSsids.empty() ? "" : fmt::format(", SSID priority {}", rank[1]),
                criteria.roamingPartners.empty() ? "" : fmt::format(", partner priority {}", rank[2]));
        }
    }
    if (!best.verdict.accepted) {
        best.verdict.reason = objections.empty() ? "the active rule has no criteria" : objections;
    }
    return best;
}

std::vector<WlanVerdict> rankWlans(const std::optional<WlanRule>& rule, const std::vector<Wlan>& wlans) {
    std::vector<RankedWlan> ranked;
    ranked.reserve(wlans.size());
    for (const Wlan& wlan : wlans) {
        ranked.push_back(rule ? judge(*rule, wlan) : RankedWlan{{wlan, false, "no rule is active"}});
    }
    // Among equals the connected one leads, so that nobody changes WLAN for nothing.
    const auto order = [](const RankedWlan& each) {
        return std::tuple(!each.verdict.accepted, each.rank, !each.verdict.wlan.connected);
    };
    std::stable_sort(ranked.begin(), ranked.end(),
                     [&](const auto& left, const auto& right) { return order(left) < order(right); });
    std::vector<WlanVerdict> verdicts;
    verdicts.reserve(ranked.size());
    for (RankedWlan& each : ranked) {
        verdicts.push_back(std::move(each.verdict));
    }
    return verdicts;
}

struct OwnedRule {
    const Andsp* owner;
    const WlanRule* rule;
};

Objection whyInvalid(const Andsp& owner, const WlanRule& rule, const Situation& situation) {
    if (rule.ignored) {
        return "ignored: " + printable(*rule.ignored);
    }
    if (!situation.isHome(owner) && owner.plmn != situation.plmn) {
        return "its network is neither the home nor the registered one";
    }
    if (situation.isHome(owner) && rule.roaming != situation.roaming()) {
        return rule.roaming ? "holds only while roaming" : "holds only while not roaming";
    }
    if (!isInside(rule.area, situation)) {
        return "the device is not known to be in its area";
    }
    const auto isNow = [&](const TimeOfDay& time) { return isDuring(time, situation); };
    if (!rule.times.empty() && std::none_of(rule.times.begin(), rule.times.end(), isNow)) {
        return "does not hold at this time";
    }
    return std::nullopt;
}

/// The visited network's before the home network's, and then by priority.
std::vector<OwnedRule> inOrder(const std::vector<Andsp>& policy, const Situation& situation) {
    std::vector<OwnedRule> rules;
    for (const Andsp& andsp : policy) {
        for (const WlanRule& rule : andsp.wlanRules) {
            rules.push_back({&andsp, &rule});
        }
    }
    const auto order = [&](const OwnedRule& each) {
        return std::pair(situation.isHome(*each.owner), each.rule->priority);
    };
    std::stable_sort(rules.begin(), rules.end(),
                     [&](const auto& left, const auto& right) { return order(left) < order(right); });
    return rules;
}

}  // namespace

WlanChoice chooseWlan(const std::vector<Andsp>& policy, const Situation& situation) {
    WlanChoice choice;
    std::string outranked;
    for (const auto& [owner, rule] : inOrder(policy, situation)) {
        WlanRuleVerdict verdict{owner->plmn, rule->id, rule->priority};
        if (const auto objection = whyInvalid(*owner, *rule, situation)) {
            verdict.reason = *objection;
        } else if (choice.activeRule) {
            verdict.reason = outranked;
        } else {
            const bool home = situation.isHome(*owner);
            choice.activeRule = *rule;
            verdict.active = true;
            verdict.reason = home ? "the valid rule of highest priority"
                                  : "the visited network's valid rule of highest priority";
            outranked = fmt::format("valid, but {}rule {} comes first", home ? "" : "the visited network's ",
                                    rule->id);
        }
        choice.rules.push_back(std::move(verdict));
        for (std::size_t i = 0; !rule->ignored && i < rule->times.size(); ++i) {
            const auto wait = untilNextBoundary(rule->times[i], situation);
            choice.holdsFor = std::min(wait, choice.holdsFor.value_or(wait));
        }
    }
    choice.wlans = rankWlans(choice.activeRule, situation.surroundings.wlans);
    return choice;
}

}  // namespace ursp
