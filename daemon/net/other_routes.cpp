#include "net/other_routes.hpp"

#include <algorithm>
#include <map>
#include <tuple>

namespace urspd {

namespace {

/// Coverage is counted in prefixes of this length. A longer one is never part of a default route.
constexpr unsigned finest = 15;

/// For ordinary traffic, which has no other program's mark, from wherever it comes.
bool appliesToAll(const RoutingRule& rule) {
    const bool selectsSender =
        rule.from || !rule.inputLink.empty() || !rule.outputLink.empty() || rule.hasOtherSelectors;
    return !selectsSender && (rule.inverted ? rule.mark != 0 && !rule.to : rule.mark == 0);
}

bool looksAt(const RoutingRule& rule, const Route& route) {
    return rule.table == route.table && rule.family == route.destination.address.family &&
           (!rule.ignoredUpTo || route.destination.length > *rule.ignoredUpTo);
}

/// How many of the finest prefixes of the internet's addresses it has, which for IPv6 are 2000::/3.
unsigned coverageOf(const ursp::IpPrefix& prefix) {
    static const auto globalIpv6 = ursp::IpPrefix::parse("2000::/3");
    if (prefix.address.family == ursp::Family::Ipv4) {
        return 1U << (finest - prefix.length);
    }
    const bool overlaps = globalIpv6.contains(prefix.address) || prefix.contains(globalIpv6.address);
    return overlaps ? 1U << (finest + globalIpv6.length - std::max(prefix.length, globalIpv6.length)) : 0;
}

/// The outermost routes of a link that together have more than half of the internet. Those within them, such
/// as a VPN's own subnet, are specific.
std::vector<Route> splitDefaults(std::vector<Route> routes) {
    std::erase_if(routes, [](const Route& route) {
        return route.destination.length == 0 || route.destination.length > finest || route.link == 0;
    });
    std::sort(routes.begin(), routes.end());
    std::map<std::tuple<std::uint32_t, int, ursp::Family>, std::vector<Route>> outermost;
    for (const Route& route : routes) {
        auto& set = outermost[{route.table, route.link, route.destination.address.family}];
        if (set.empty() || !set.back().destination.contains(route.destination.address)) {
            set.push_back(route);
        }
    }
    std::vector<Route> found;
    for (const auto& [key, set] : outermost) {
        unsigned coverage = 0;
        for (const Route& route : set) {
            coverage += coverageOf(route.destination);
        }
        if (coverage > 1U << (finest - 1)) {
            found.insert(found.end(), set.begin(), set.end());
        }
    }
    return found;
}

/// What is left of the route's destination under the rule's.
std::optional<ursp::IpPrefix> reachOf(const RoutingRule& rule, const ursp::IpPrefix& destination) {
    if (!rule.to || (rule.to->length <= destination.length && rule.to->contains(destination.address))) {
        return destination;
    }
    return destination.contains(rule.to->address) ? rule.to : std::nullopt;
}

}  // namespace

OtherRoutes sortOtherRoutes(const KernelState& state) {
    const std::vector<Route> split = splitDefaults(state.otherRoutes);
    OtherRoutes sorted;
    for (const Route& route : state.otherRoutes) {
        const bool isDefault =
            route.destination.length == 0 || std::find(split.begin(), split.end(), route) != split.end();
        if (isDefault) {
            sorted.defaults.push_back(route);
        }
        if (route.table == mainTable) {
            if (!isDefault) {
                sorted.specific.push_back(route);
            }
            continue;
        }
        for (const RoutingRule& rule : state.otherRules) {
            const auto reach = looksAt(rule, route) ? reachOf(rule, route.destination) : std::nullopt;
            if (reach && !(isDefault && reach == route.destination)) {
                // After the main table, a default route there or the last resort comes first.
                auto& kind = appliesToAll(rule) && rule.priority < mainRulePriority ? sorted.specific
                                                                                    : sorted.selective;
                kind.emplace_back(route).destination = *reach;
            }
        }
    }
    return sorted;
}

bool hasDefaultRoute(const KernelState& state, ursp::Family family) {
    return std::any_of(state.otherRoutes.begin(), state.otherRoutes.end(), [&](const Route& route) {
        const auto comesLater = [&route](const RoutingRule& rule) {
            return looksAt(rule, route) && rule.priority > mainRulePriority && appliesToAll(rule) && !rule.to;
        };
        if (route.destination != ursp::IpPrefix{{family}, 0}) {
            return false;
        }
        const Link* link = state.link(route.link);
        return (link == nullptr || link->running) &&
               (route.table == mainTable ||
                std::any_of(state.otherRules.begin(), state.otherRules.end(), comesLater));
    });
}

std::vector<RoutingRule> rulesThatDeliverLocally(const KernelState& state) {
    std::vector<RoutingRule> rules;
    for (const RoutingRule& rule : state.otherRules) {
        bool some = false;
        bool all = true;
        for (const Route& route : state.otherRoutes) {
            if (looksAt(rule, route)) {
                some = true;
                all = all && route.local;
            }
        }
        if (some && all && !rule.inverted && !rule.hasOtherSelectors) {
            rules.push_back(rule);
        }
    }
    return rules;
}

}  // namespace urspd
