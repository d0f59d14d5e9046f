#include "policy/andsp/check.hpp"

#include <algorithm>

#include <fmt/format.h>

#include <ursp/names.hpp>

#include "policy/iso8601.hpp"

namespace ursp {
namespace {

class AndspFindings {
public:
    AndspFindings(std::string place, std::vector<Finding>& findings)
        : place_(std::move(place)), findings_(findings) {}

    AndspFindings within(std::string_view inner) const {
        return {fmt::format("{}{}: ", place_, inner), findings_};
    }
    void error(std::string_view text) const { add(Finding::Severity::Error, text); }
    void warn(std::string_view text) const { add(Finding::Severity::Warning, text); }
    void warnIf(bool condition, std::string_view text) const {
        if (condition) {
            warn(text);
        }
    }

private:
    void add(Finding::Severity severity, std::string_view text) const {
        findings_.push_back({.severity = severity, .message = place_ + printable(text)});
    }

    std::string place_;
    std::vector<Finding>& findings_;
};

void checkCriteria(const WlanCriteria& criteria, const AndspFindings& out) {
    out.warnIf(
        criteria.homeOnly && !(criteria.preferredSsids.empty() && criteria.roamingPartners.empty()),
        "home-only should come without preferred-ssids and roaming-partners; a WLAN must meet them all");
    for (const RequiredPorts& required : criteria.requiredPorts) {
        const std::string& ports = required.ports;
        out.warnIf(printable(ports) == ports && ports.find_first_not_of("0123456789, ") != std::string::npos,
                   fmt::format("ports {} is no list of numbers, and is read as 16-bit values", quote(ports)));
    }
    for (const RoamingPartner& partner : criteria.roamingPartners) {
        const std::string match = canonicalName(partner.fqdnMatch);
        out.warnIf(
            match.find(',') != std::string::npos && !match.ends_with("includesubdomains") &&
                !match.ends_with("exactmatch"),
            fmt::format("{} ends in neither includeSubdomains nor exactMatch", quote(partner.fqdnMatch)));
    }
    const auto& excluded = criteria.excludedSsids;
    for (const PreferredSsid& entry : criteria.preferredSsids) {
        out.warnIf(!entry.ssid && !entry.hessid,
                   "a preferred SSID with neither ssid nor hessid matches every WLAN");
        if (std::find(excluded.begin(), excluded.end(), entry.ssid) != excluded.end()) {
            out.warn(fmt::format("{} is both preferred and excluded", entry.ssid.value_or("")));
        }
    }
}

void checkWlanRule(const WlanRule& rule, const AndspFindings& out) {
    out.warnIf(rule.criteria.empty(), "has no criteria, and accepts no WLAN");
    for (const WlanCriteria& criteria : rule.criteria) {
        checkCriteria(criteria, out.within(fmt::format("criteria {}", criteria.priority)));
    }
    for (const TimeOfDay& time : rule.times) {
        out.warnIf(time.weekdays == 0, "a time has no weekday, and never holds");
        out.warnIf(time.startDate && time.stopDate && parseDate(*time.startDate) > parseDate(*time.stopDate),
                   "a time stops before it starts, and never holds");
    }
}

/// The earlier rule that always holds where this one does, and so always wins.
const WlanRule* eclipsing(const WlanRule& rule, const std::vector<WlanRule>& rules) {
    const auto found = std::find_if(rules.begin(), rules.end(), [&](const WlanRule& other) {
        return std::pair(other.priority, &other) < std::pair(rule.priority, &rule) && !other.ignored &&
               other.roaming == rule.roaming && (other.times.empty() || other.times == rule.times) &&
               (other.area == ValidityArea{} || other.area == rule.area);
    });
    return found == rules.end() ? nullptr : &*found;
}

void checkNodes(const NodeConfiguration& nodes, const std::optional<Plmn>& owner, const AndspFindings& out) {
    const auto& entries = nodes.selection;
    // A visited network sends an empty list.
    if (entries.empty() && nodes.homeN3iwf.empty() && nodes.homeEpdg.empty()) {
        return;
    }
    const auto isAny = [](const NodePreference& entry) { return !entry.plmn; };
    const auto isHome = [&](const NodePreference& entry) {
        return entry.plmn && (!owner || entry.plmn == owner);
    };
    if (std::none_of(entries.begin(), entries.end(), isAny) ||
        std::none_of(entries.begin(), entries.end(), isHome)) {
        out.error("is ignored: selection needs an entry for the home network and one for any PLMN");
    }
}

}  // namespace

void checkAndsp(const Andsp& andsp, std::vector<Finding>& findings) {
    const AndspFindings out(andsp.plmn ? fmt::format("ANDSP of {}: ", toString(*andsp.plmn)) : "ANDSP: ",
                            findings);
    for (const auto& skipped : andsp.skipped) {
        out.warn("not used: " + skipped);
    }
    std::bitset<256> ids;
    for (const WlanRule& rule : andsp.wlanRules) {
        const auto here = out.within(fmt::format("WLAN rule {}", rule.id));
        here.warnIf(ids[rule.id], "an earlier rule has this id too");
        ids.set(rule.id);
        if (rule.ignored) {
            here.error("is ignored: " + *rule.ignored);
            continue;
        }
        checkWlanRule(rule, here);
        if (const WlanRule* winner = eclipsing(rule, andsp.wlanRules)) {
            here.warn(
                fmt::format("is never active: rule {} holds whenever it does, and comes first", winner->id));
        }
    }
    if (andsp.nodes) {
        checkNodes(*andsp.nodes, andsp.plmn, out.within("nodes"));
    }
}

}  // namespace ursp
