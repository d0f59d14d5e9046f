#include <ursp/check.hpp>

#include <algorithm>

#include <fmt/format.h>

#include "policy/andsp/check.hpp"
#include "policy/traffic_set.hpp"
#include "policy/value_text.hpp"
#include "policy/words.hpp"

namespace ursp {
namespace {

using Warnings = std::vector<std::string>;

/// Letters, digits, hyphens and underscores between the dots.
bool isUsualName(std::string_view name) {
    return toLower(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_.") == std::string::npos;
}

void warnOfDnn(const std::string& dnn, std::string_view place, Warnings& warnings) {
    // TS 23.003 9.1 allows 100 octets, one of which is the length of the first label.
    if (!isUsualName(dnn) || dnn.size() >= 100) {
        warnings.push_back(fmt::format("{}dnn {} is too long or has characters that a DNN must not have",
                                       place, quote(dnn)));
    }
}

void warnOfDescriptor(const Rule& rule, Warnings& warnings) {
    if (find<match::All>(rule.match) != nullptr && !rule.isDefault()) {
        warnings.emplace_back(
            "match-all (all) should stand alone; the other components decide, and this is not the default "
            "rule");
    }
    for (const auto& fqdn : valuesOf<match::Fqdn>(rule.match)) {
        if (!isUsualName(std::string_view(fqdn).substr(fqdn.starts_with("*.") ? 2 : 0))) {
            warnings.push_back(
                fmt::format("fqdn {} is not a host name: only a leading \"*.\" is a wildcard, and "
                            "international names go in their xn-- form",
                            quote(fqdn)));
        }
    }
    for (const auto& dnn : valuesOf<match::Dnn>(rule.match)) {
        warnOfDnn(dnn, "", warnings);
    }
    for (const auto& ipv4 : valuesOf<match::Ipv4>(rule.match)) {
        const Masked<std::uint32_t> network{ipv4.bits & ipv4.mask, ipv4.mask};
        if (ipv4 != network) {
            warnings.push_back(fmt::format("ipv4 {} has bits outside its mask, and matches all of {}",
                                           toString(ipv4), toString(network)));
        }
    }
    for (const auto& ipv6 : valuesOf<match::Ipv6>(rule.match)) {
        if (ipv6 != ipv6.network()) {
            warnings.push_back(fmt::format("ipv6 {} has bits outside its prefix, and matches all of {}",
                                           toString(ipv6), toString(ipv6.network())));
        }
    }
}

void warnOfRoute(const Rule& rule, const Route& route, Warnings& warnings) {
    const auto& components = route.components;
    const std::string place = fmt::format("route {}: ", route.precedence);
    const auto warnIf = [&](bool condition, std::string_view text) {
        if (condition) {
            warnings.push_back(fmt::format("{}{}", place, text));
        }
    };
    const auto* access = find<route::PreferredAccess>(components);
    const bool multiAccess = find<route::MultiAccess>(components) != nullptr;
    const bool redundant =
        find<route::PairId>(components) != nullptr || find<route::Rsn>(components) != nullptr;
    warnIf(find<match::Dnn>(rule.match) != nullptr && find<route::Dnn>(components) != nullptr,
           "is skipped, because the rule matches on dnn and the route has a dnn too (TS 24.526 4.2.2.2)");
    warnIf(redundant && (multiAccess || (access != nullptr && access->value == Access::Non3gpp)),
           "is skipped, because pair-id and rsn need 3GPP access alone");
    warnIf(multiAccess && access != nullptr, "access is disregarded beside multi-access");
    for (const auto& window : valuesOf<route::TimeWindow>(components)) {
        warnIf(window.low >= window.high, "a time-window does not stop after it starts");
    }
    for (const auto& dnn : valuesOf<route::Dnn>(components)) {
        warnOfDnn(dnn, place, warnings);
    }
}

void warnOfRoutes(const Rule& rule, Warnings& warnings) {
    std::bitset<256> taken;
    for (const Route& route : rule.routes) {
        if (taken[route.precedence]) {
            warnings.push_back(
                fmt::format("route {}: an earlier route has this precedence too", route.precedence));
        }
        taken.set(route.precedence);
        warnOfRoute(rule, route, warnings);
    }
}

/// A rule that holds only at some times or places is meant to have a successor.
bool alwaysApplies(const Rule& rule) {
    return std::any_of(rule.routes.begin(), rule.routes.end(), [](const Route& route) {
        return find<route::TimeWindow>(route.components) == nullptr &&
               find<route::Location>(route.components) == nullptr;
    });
}

/// Takes the usable rules by ascending precedence.
class RuleChecker {
public:
    Warnings next(const Rule& rule) {
        Warnings warnings;
        warnOfDescriptor(rule, warnings);
        warnOfRoutes(rule, warnings);
        if (rule.isDefault()) {
            default_ = rule.precedence;
            return warnings;
        }
        if (default_) {
            warnings.push_back(
                fmt::format("comes after the default rule {}, which should have the highest precedence "
                            "value; it is still tried first",
                            *default_));
            default_.reset();
        }
        TrafficSet traffic(rule);
        if (const auto reason = traffic.whyEmpty()) {
            warnings.push_back("cannot match: " + *reason);
            return warnings;
        }
        const auto wider = std::find_if(earlier_.begin(), earlier_.end(),
                                        [&](const auto& each) { return each.second.contains(traffic); });
        if (wider != earlier_.end()) {
            warnings.push_back(
                fmt::format("is shadowed by rule {0}, which matches all of its traffic; it is used only when "
                            "every route of rule {0} fails",
                            wider->first));
        } else if (alwaysApplies(rule)) {
            earlier_.emplace_back(rule.precedence, std::move(traffic));
        }
        return warnings;
    }

private:
    std::vector<std::pair<std::uint8_t, TrafficSet>> earlier_;
    std::optional<std::uint8_t> default_;
};

}  // namespace

std::vector<Finding> check(const Policy& policy) {
    std::vector<Rule> rules = policy.rules;
    putAside(rules);
    std::stable_sort(rules.begin(), rules.end(),
                     [](const Rule& left, const Rule& right) { return left.precedence < right.precedence; });
    std::vector<Finding> findings;
    RuleChecker checker;
    for (const Rule& rule : rules) {
        if (rule.ignored) {
            findings.push_back(
                {Finding::Severity::Error, rule.precedence, "is ignored: " + printable(*rule.ignored)});
            continue;
        }
        for (auto& warning : checker.next(rule)) {
            findings.push_back({Finding::Severity::Warning, rule.precedence, std::move(warning)});
        }
    }
    for (const Andsp& andsp : policy.andsp) {
        checkAndsp(andsp, findings);
    }
    return findings;
}

std::string toString(Finding::Severity severity) {
    return severity == Finding::Severity::Error ? "error" : "warning";
}

std::string toString(const Finding& finding) {
    const std::string place = finding.rule ? fmt::format("rule {}: ", *finding.rule) : "";
    return fmt::format("{}: {}{}", toString(finding.severity), place, finding.message);
}

}  // namespace ursp
