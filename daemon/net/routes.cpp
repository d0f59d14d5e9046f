#include "net/routes.hpp"

#include <algorithm>

#include "net/constants.hpp"

namespace urspd {

namespace {

std::uint32_t holdTable(const Layout& layout) {
    return layout.settings.firstTable;
}

std::uint32_t tableOf(const Layout& layout, const Exit& exit) {
    return layout.settings.firstTable + 1 + exit.ownPath;
}

// Forwarded packets wait whatever their size: their session, not the hold link, says what fits.
std::uint32_t forwardedHoldTable(const Layout& layout) {
    return layout.settings.firstTable + 1 + kernel::MAX_PATHS;
}

// A kernel without IPv6 has no placeholder for it.
bool isEnabled(const Layout& layout, ursp::Family family) {
    const auto& local = layout.state.local;
    return std::find(local.begin(), local.end(), ursp::IpPrefix::host(placeholders[at(family)])) !=
           local.end();
}

// A rule added without a priority, as wg-quick adds its own, lands just ahead of the first one there is.
std::uint32_t firstPriority(const Layout& layout, ursp::Family family) {
    constexpr std::uint32_t ownPriorities = 8;
    constexpr std::uint32_t reach = 64;
    const std::uint32_t configured = layout.settings.firstRulePriority;
    std::uint32_t first = configured;
    for (const RoutingRule& rule : layout.state.otherRules) {
        if (rule.family == family && rule.priority < configured && rule.priority + reach >= configured &&
            rule.priority > ownPriorities) {
            first = std::min(first, rule.priority - ownPriorities);
        }
    }
    return first;
}

class RulePlanner {
public:
    RulePlanner(std::set<RoutingRule>& rules, const Layout& layout, ursp::Family family)
        : rules_(rules), layout_(layout), family_(family), first_(firstPriority(layout, family)) {}

    void plan() {
        planInward();
        planLocalDelivery();
        for (const Exit& exit : layout_.exits) {
            if (!exit.outlet->ethernetSession) {
                planExit(exit);
            }
        }
        // Steered traffic never gets as far as the main table.
        add(first_ + 3, {.mark = steered_, .mask = steered_, .inputLink = "lo", .table = holdTable(layout_)});
        add(first_ + 4,
            {.mark = marks_.hold(), .mask = marks_.codeBits(), .table = forwardedHoldTable(layout_)});
        add(first_ + 5, {.mark = steered_, .mask = steered_});
        planWithoutDefaultRoute();
    }

private:
    void add(std::uint32_t priority, RoutingRule rule) {
        rule.family = family_;
        rule.priority = priority;
        rules_.insert(std::move(rule));
    }

    // What comes in has its flow's mark too, which must not turn it round.
    void comesInBy(const std::string& link) {
        lookInOtherTables({.mark = steered_, .mask = steered_, .inputLink = link});
        add(first_ + 1, {.mark = steered_, .mask = steered_, .inputLink = link, .table = mainTable});
    }

    // In those that have routes for all traffic, as a VPN's may.
    void lookInOtherTables(RoutingRule rule) {
        for (const Route& route : layout_.others.specific) {
            if (route.table != mainTable && route.table != rule.table &&
                route.destination.address.family == family_) {
                rule.table = route.table;
                rule.ignoredUpTo = longestDefaultIn(route.table);
                add(first_, rule);
            }
        }
    }

    std::uint8_t longestDefaultIn(std::uint32_t table) const {
        std::uint8_t longest = 0;
        for (const Route& route : layout_.others.defaults) {
            if (route.table == table && route.destination.address.family == family_) {
                longest = std::max(longest, route.destination.length);
            }
        }
        return longest;
    }

    void planInward() {
        // For a reverse-path check, or an ICMP error.
        for (const Address& address : layout_.state.addresses) {
            if (address.global && address.prefix.length > 0 && address.prefix.address.family == family_ &&
                layout_.isLan(address.link)) {
                add(first_, {.mark = steered_,
                             .mask = steered_,
                             .table = mainTable,
                             .ignoredUpTo = 0,
                             .to = address.prefix.network()});
            }
        }
        // For a flow whose destination the firewall has translated.
        const std::uint32_t turned = steered_ | marks_.flagBit();
        lookInOtherTables({.mark = turned, .mask = turned});
        add(first_ + 1,
            {.mark = turned, .mask = turned, .table = mainTable, .ignoredUpTo = longestDefaultIn(mainTable)});
        if (layout_.clat && family_ == ursp::Family::Ipv4) {
            comesInBy(layout_.state.link(layout_.clat->link)->name);
        }
    }

    // Copies of the rules of TPROXY, which would come too late for a steered packet, or miss a marked one.
    void planLocalDelivery() {
        for (const RoutingRule& theirs : rulesThatDeliverLocally(layout_.state)) {
            const auto copyFor = [&](std::uint32_t mark, std::uint32_t mask) {
                RoutingRule copy = theirs;
                copy.mark = (theirs.mark & ~marks_.all()) | mark;
                copy.mask = (theirs.mask & ~marks_.all()) | mask;
                add(first_, copy);
            };
            if (theirs.family == family_) {
                copyFor(steered_, steered_);
                if ((theirs.mask & marks_.all()) != 0) {
                    copyFor(marks_.main(), marks_.codeBits());
                }
            }
        }
    }

    void planExit(const Exit& exit) {
        const std::uint32_t table = tableOf(layout_, exit);
        comesInBy(exit.outlet->link.name);
        for (const PathId path : exit.paths) {
            add(first_ + 2, {.mark = marks_.path(path), .mask = marks_.codeBits(), .table = table});
        }
        for (const ursp::IpAddress& address : exit.outlet->addresses) {
            if (address.family == family_) {
                const auto from = ursp::IpPrefix::host(address);
                add(first_ + 6, {.mask = marks_.main(), .from = from, .table = mainTable, .ignoredUpTo = 0});
                add(first_ + 7, {.mask = marks_.main(), .from = from, .table = table});
            }
        }
        // With no default route, the router's answer from a routed address has to get as far as the ruleset.
        for (const ursp::IpPrefix& prefix : exit.outlet->routed) {
            if (prefix.address.family == family_ && prefix.length > 0) {
                add(lastResortPriority + 4, {.from = prefix, .inputLink = "lo", .table = holdTable(layout_)});
            }
        }
        // For a socket that is bound to the link.
        add(lastResortPriority + 3, {.table = table, .outputLink = exit.outlet->link.name});
    }

    void planWithoutDefaultRoute() {
        const std::uint32_t table = holdTable(layout_);
        // These let a packet get as far as the hooks that steer it ...
        add(lastResortPriority,
            {.mark = marks_.undecided(), .mask = marks_.codeBits(), .inputLink = "lo", .table = table});
        add(lastResortPriority + 1,
            {.mask = marks_.main(), .from = ursp::IpPrefix::host(placeholders[at(family_)]), .table = table});
        if (family_ != ursp::Family::Ipv4) {
            return;
        }
        // ... and replies pass rp_filter. Only its look-ups match, since real LAN packets all have a code.
        for (const Link* lan : layout_.lans) {
            add(lastResortPriority + 2, {.mask = marks_.codeBits(), .inputLink = lan->name, .table = table});
        }
        if (layout_.clat) {
            const auto from = ursp::IpPrefix::host(layout_.clat->prefix.address);
            add(lastResortPriority + 2, {.mask = marks_.codeBits(), .from = from, .table = table});
        }
    }

    std::set<RoutingRule>& rules_;
    const Layout& layout_;
    ursp::Family family_;
    std::uint32_t first_;
    Marks marks_ = layout_.marks();
    std::uint32_t steered_ = marks_.steeredBit();
};

// The kernel needs a route to an IPv6 gateway. In the main table, so does a VPN that adds a route by the
// default route's gateway.
void addWithGateway(std::set<Route>& routes, const Route& route) {
    routes.insert(route);
    if (route.gateway && !isLinkLocal(*route.gateway) &&
        (route.gateway->family == ursp::Family::Ipv6 || route.table == mainTable)) {
        routes.insert({route.table, ursp::IpPrefix::host(*route.gateway), route.link, {}, route.source});
    }
}

void addRoutes(std::set<Route>& routes, const Layout& layout, ursp::Family family) {
    const ursp::IpPrefix everywhere{{family}, 0};
    if (isEnabled(layout, family)) {
        const ursp::IpAddress& placeholder = placeholders[at(family)];
        routes.insert({holdTable(layout), everywhere, layout.holdLink, {}, placeholder});
        routes.insert({.table = forwardedHoldTable(layout),
                       .destination = everywhere,
                       .link = layout.holdLink,
                       .anySize = true});
        if (layout.lastResort[at(family)].kind == Outcome::Kind::Wait) {
            routes.insert({mainTable, everywhere, layout.holdLink, {}, placeholder});
        }
    }
    for (const Exit& exit : layout.exits) {
        const Outlet& outlet = *exit.outlet;
        const auto& source = outlet.source[at(family)];
        if (!source || !outlet.link.up) {
            continue;
        }
        Route route{tableOf(layout, exit), everywhere, outlet.linkFor(family), outlet.gateway[at(family)],
                    source->address};
        addWithGateway(routes, route);
        for (const ursp::IpPrefix& prefix : outlet.onLink) {
            if (prefix.address.family == family) {
                routes.insert({route.table, prefix, route.link, {}, source->address});
            }
        }
        if (&exit == layout.lastResortExit(family)) {
            route.table = mainTable;
            addWithGateway(routes, route);
        }
    }
}

}  // namespace

std::set<Route> planRoutes(const Layout& layout) {
    std::set<Route> routes;
    for (const ursp::Family family : families) {
        addRoutes(routes, layout, family);
    }
    return routes;
}

std::set<RoutingRule> planRules(const Layout& layout) {
    std::set<RoutingRule> rules;
    for (const ursp::Family family : families) {
        // Rules stay while the hold link is being repaired.
        const auto& own = layout.state.ownRules;
        if (isEnabled(layout, family) ||
            std::any_of(own.begin(), own.end(),
                        [family](const RoutingRule& rule) { return rule.family == family; })) {
            RulePlanner(rules, layout, family).plan();
        }
    }
    return rules;
}

}  // namespace urspd
