#include "net/layout.hpp"

#include <algorithm>

#include "net/constants.hpp"
#include "net/exempt.hpp"
#include "net/link_pattern.hpp"

namespace urspd {

namespace {

// A VPN gives its server a route by the link that the default route has.
bool leadsIntoSession(const Layout& layout, int link) {
    const auto isThatSession = [&](const Exit& exit) {
        const std::string& name = exit.outlet->link.name;
        return exit.outlet->link.index == link && name != layout.settings.offload &&
               name != layout.settings.proseRelay;
    };
    return (link != 0 && link == layout.holdLink) || (layout.clat && link == layout.clat->link) ||
           std::any_of(layout.exits.begin(), layout.exits.end(), isThatSession);
}

}  // namespace

bool Layout::isLan(int link) const {
    return std::any_of(lans.begin(), lans.end(), [link](const Link* lan) { return lan->index == link; });
}

const Exit* Layout::lastResortExit(ursp::Family family) const {
    const Outcome& outcome = lastResort[at(family)];
    for (const Exit& exit : exits) {
        if (outcome.kind == Outcome::Kind::Ready &&
            std::count(exit.paths.begin(), exit.paths.end(), outcome.path) != 0) {
            return &exit;
        }
    }
    return nullptr;
}

std::vector<const Link*> lanLinks(const NetSettings& settings, const KernelState& state,
                                  const std::map<Egress, std::string>& outlets) {
    const auto fits = [&settings](const Link* link) {
        const auto matches = [link](const std::string& pattern) { return matchesLink(pattern, link->name); };
        return link != nullptr && std::any_of(settings.lan.begin(), settings.lan.end(), matches);
    };
    std::set<std::string> taken{holdLinkName, handBackLinkName, settings.nat64.clat.value_or("")};
    for (const auto& [egress, name] : outlets) {
        taken.insert(name);
    }
    std::vector<const Link*> lans;
    for (const Link& link : state.links) {
        const bool named = std::count(settings.lan.begin(), settings.lan.end(), link.name) != 0;
        if (named ||
            (fits(&link) && !link.loopback && !taken.contains(link.name) && !fits(state.link(link.master)))) {
            lans.push_back(&link);
        }
    }
    return lans;
}

Layout layOut(const NetSettings& settings, const KernelState& state, const std::map<Egress, Outlet>& outlets,
              const std::map<PathId, Path>& paths, const DefaultOutcomes& byDefault) {
    Layout layout{settings, state};
    if (const Link* hold = state.link(holdLinkName)) {
        layout.holdLink = hold->index;
    }
    std::map<Egress, std::string> names;
    for (const auto& [egress, outlet] : outlets) {
        names[egress] = outlet.link.name;
        Exit exit{&outlet};
        for (const auto& [id, path] : paths) {
            if (path.egress == egress) {
                exit.paths.push_back(id);
                exit.ownPath = path.conditional ? exit.ownPath : id;
            }
        }
        if (!exit.paths.empty()) {
            layout.exits.push_back(exit);
            layout.uplinks.insert(outlet.link.index);
        }
    }
    layout.lans = lanLinks(settings, state, names);
    layout.clat = clatAddress(state, settings.nat64);
    if (layout.clat) {
        layout.uplinks.insert(layout.clat->link);
    }
    layout.others = sortOtherRoutes(state);
    for (const Route& route : layout.others.defaults) {
        const Link* link = state.link(route.link);
        if (link != nullptr && !link->loopback && route.link != layout.holdLink) {
            layout.uplinks.insert(route.link);
        }
    }
    for (const ursp::Family family : families) {
        if (settings.lastResort && !hasDefaultRoute(state, family)) {
            layout.lastResort[at(family)] = byDefault[at(family)];
        }
    }
    return layout;
}

std::vector<ursp::IpPrefix> exemptDestinations(const Layout& layout) {
    std::vector<ursp::IpPrefix> exempt = alwaysExempt();
    exempt.insert(exempt.end(), layout.settings.neverSteer.begin(), layout.settings.neverSteer.end());
    for (const ursp::IpPrefix& local : layout.state.local) {
        exempt.push_back(local);
    }
    for (const Address& address : layout.state.addresses) {
        if (layout.isLan(address.link)) {
            exempt.push_back(address.prefix.network());
        }
    }
    for (const Route& route : layout.others.specific) {
        if (!leadsIntoSession(layout, route.link)) {
            exempt.push_back(route.destination);
        }
    }
    // Sorted, a prefix comes right before those that it covers. Dropping them spares a swap whenever a link
    // gains a link-local address.
    std::sort(exempt.begin(), exempt.end());
    std::vector<ursp::IpPrefix> widest;
    for (const ursp::IpPrefix& prefix : exempt) {
        if (widest.empty() || !widest.back().contains(prefix.address)) {
            widest.push_back(prefix.network());
        }
    }
    return widest;
}

std::vector<Route> bypassedRoutes(const Layout& layout) {
    const auto exempt = exemptDestinations(layout);
    std::set<Route> bypassed;
    for (const Route& route : layout.others.selective) {
        const auto covers = [&route](const ursp::IpPrefix& prefix) {
            return prefix.length <= route.destination.length && prefix.contains(route.destination.address);
        };
        if (route.link != 0 && !route.local && std::none_of(exempt.begin(), exempt.end(), covers)) {
            bypassed.insert(route);
        }
    }
    return {bypassed.begin(), bypassed.end()};
}

}  // namespace urspd
