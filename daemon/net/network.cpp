#include "net/network.hpp"

#include <algorithm>

#include "base/log.hpp"
#include "net/routes.hpp"
#include "net/sysctl.hpp"

namespace urspd {

namespace {

using namespace std::chrono_literals;

// A socket that once waited goes on sizing its packets by the hold link.
int holdMtu(const std::map<SessionId, Session>& sessions) {
    std::uint32_t mtu = ethernetMtu;
    for (const auto& entry : sessions) {
        mtu = std::min(mtu, entry.second.mtu.value_or(mtu));
    }
    return static_cast<int>(std::max(mtu, leastIpv6Mtu));
}

}  // namespace

Network::Network(Loop& loop, const BpfObject& object, Datapath& datapath, const PinDirectory& pins,
                 Task changed)
    : datapath_(datapath),
      changed_([this, changed = std::move(changed)] {
          stale_ = true;
          changed();
      }),
      monitor_(loop,
               [this](bool filtersLost) {
                   if (filtersLost) {
                       hooks_.doubt();
                   }
                   changed_();
               }),
      firewall_(loop, changed_),
      links_(routing_, pins),
      hooks_(object, pins, links_),
      ownLinks_(loop, routing_),
      retry_(loop),
      secondSweep_(loop) {
    // A kernel that cannot do these stops the start, where later failures are only tried again.
    ownLinks_.repair(routing_.read());
    conntrack_.usage();
}

bool Network::attempt(const Task& step) {
    try {
        step();
        return true;
    } catch (const ursp::Error& error) {
        failures_.emplace_back(error.what());
        return false;
    }
}

std::map<Egress, std::string> Network::outletNames() const {
    std::map<Egress, std::string> names;
    for (const auto& [id, session] : sessions_) {
        names[id] = session.interface;
    }
    if (settings_.offload) {
        names[Offload::Non3gpp] = *settings_.offload;
    }
    if (settings_.proseRelay) {
        names[Offload::ProseRelay] = *settings_.proseRelay;
    }
    // Whatever a provider says, these are not a way out.
    std::erase_if(names, [this](const auto& entry) {
        const std::string& name = entry.second;
        const Link* link = state_.link(name);
        return link == nullptr || link->loopback || name == holdLinkName || name == handBackLinkName ||
               name == settings_.nat64.clat ||
               std::find(settings_.lan.begin(), settings_.lan.end(), name) != settings_.lan.end();
    });
    return names;
}

const Session* Network::sessionOf(const Egress& egress) const {
    const auto* id = std::get_if<SessionId>(&egress);
    return id != nullptr ? &sessions_.at(*id) : nullptr;
}

void Network::prepareLinks(const NetSettings& settings, const std::map<SessionId, Session>& sessions) {
    if (!stale_ && settings == settings_ && sessions == sessions_) {
        return;
    }
    settings_ = settings;
    sessions_ = sessions;
    wired_.reset();
    failures_.clear();
    state_ = routing_.read();
    stale_ = false;

    bool changed = false;
    attempt([&] { changed = ownLinks_.repair(state_); });
    if (links_.apply(state_, linkSetups(), failures_) || changed) {
        state_ = routing_.read();
    }
    describeOutlets();
}

std::map<int, LinkSetup> Network::linkSetups() const {
    std::map<int, LinkSetup> setups;
    const auto names = outletNames();
    const auto lans = lanLinks(settings_, state_, names);
    for (const auto& [egress, name] : names) {
        const Session* session = sessionOf(egress);
        LinkSetup& setup = setups[state_.link(name)->index];
        if (session != nullptr && !session->externallyConfigured) {
            setup = setupFor(*session);
            std::erase_if(setup.addresses, [&](const ursp::IpPrefix& address) {
                return clashOf(state_, lans, *session, address.address.family).has_value();
            });
        }
    }
    if (const auto clat = clatAddress(state_, settings_.nat64)) {
        setups.try_emplace(clat->link);
    }
    for (auto& [link, setup] : setups) {
        // The main table knows no way back through a session. Loose outranks strict, even that of "all".
        if (links_.hasChanged(link, "ipv4/rp_filter") ||
            hasStrictReversePathFilter(state_.link(link)->name)) {
            setup.properties["ipv4/rp_filter"] = 2;
        }
    }
    // Or the kernel prefers a default route that leads nowhere to the last resort.
    for (const Route& route : state_.otherRoutes) {
        const Link* link =
            route.table == mainTable && route.destination.length == 0 ? state_.link(route.link) : nullptr;
        if (settings_.lastResort && link != nullptr && !link->running) {
            const char* version = route.destination.address.family == ursp::Family::Ipv4 ? "ipv4" : "ipv6";
            setups[link->index].properties[fmt::format("{}/ignore_routes_with_linkdown", version)] = 1;
        }
    }
    if (const Link* hold = state_.link(holdLinkName)) {
        setups[hold->index].properties["mtu"] = holdMtu(sessions_);
    }
    return setups;
}

void Network::describeOutlets() {
    constexpr std::size_t ipv6 = at(ursp::Family::Ipv6);
    outlets_.clear();
    const auto names = outletNames();
    const auto lans = lanLinks(settings_, state_, names);
    for (const auto& [egress, name] : names) {
        Outlet& outlet = outlets_[egress] =
            describeOutlet(state_, settings_, lans, *state_.link(name), sessionOf(egress));
        if (!outlet.source[ipv6]) {
            continue;
        }
        // A router advertisement may have brought an MTU and a gateway.
        outlet.mtu[ipv6] = readSysctl(linkSysctl("ipv6/mtu", name)).value_or(outlet.link.mtu);
        if (outlet.clat != 0) {
            constexpr std::uint32_t longerHeader = 20;
            outlet.mtu[at(ursp::Family::Ipv4)] =
                std::min(state_.link(outlet.clat)->mtu, outlet.mtu[ipv6] - longerHeader);
        }
        if (outlet.link.mac && !outlet.gateway[ipv6]) {
            outlet.gateway[ipv6] = routing_.routerOn(outlet.link.index);
        }
        // The kernel forgets idle neighbours.
        if (outlet.link.mac && !outlet.gateway[ipv6]) {
            outlet.gateway[ipv6] = defaultGateway(state_.ownRoutes, outlet.link, ursp::Family::Ipv6);
        }
    }
}

std::set<std::string> Network::otherLinks(bool withUplinks) const {
    std::set<std::string> names;
    for (const Address& address : state_.addresses) {
        const Link* link = state_.link(address.link);
        if (link != nullptr && (address.global || link->loopback) && link->name != settings_.nat64.clat &&
            (withUplinks || !uplinks_.contains(link->index))) {
            names.insert(link->name);
        }
    }
    for (const auto& [egress, outlet] : outlets_) {
        names.erase(outlet.link.name);
    }
    return names;
}

const Outlet* Network::outletOf(PathId path) const {
    const auto known = paths_.find(path);
    const auto outlet = known != paths_.end() ? outlets_.find(known->second.egress) : outlets_.end();
    return outlet != outlets_.end() ? &outlet->second : nullptr;
}

template <typename Item>
void Network::addMissing(const std::set<Item>& wanted, const std::vector<Item>& present) {
    for (const Item& item : wanted) {
        if (std::find(present.begin(), present.end(), item) == present.end()) {
            attempt([&] { routing_.add(item); });
        }
    }
}

template <typename Item>
void Network::removeOthers(const std::set<Item>& wanted, const std::vector<Item>& present) {
    // The last first: a rule that refuses goes before the rules that kept traffic from it.
    for (auto item = present.rbegin(); item != present.rend(); ++item) {
        if (!wanted.contains(*item)) {
            attempt([&] { routing_.remove(*item); });
        }
    }
}

void Network::addRoutes(const std::set<Route>& routes, bool ofMainTable) {
    // The route to a gateway comes before the route by it.
    for (const bool byGateway : {false, true}) {
        std::set<Route> now = routes;
        std::erase_if(now, [&](const Route& route) {
            return (route.table == mainTable) != ofMainTable || route.gateway.has_value() != byGateway;
        });
        addMissing(now, state_.ownRoutes);
    }
}

void Network::wire(Wiring wiring) {
    if (wiring == wired_) {
        return;
    }
    if (wired_) {
        // The last round's own changes are not in it.
        state_ = routing_.read();
    }
    const auto& [paths, apps, byDefault, options] = wired_.emplace(std::move(wiring));
    const auto earlier = std::exchange(paths_, paths);
    const Layout layout = layOut(settings_, state_, outlets_, paths, byDefault);
    exempt_ = exemptDestinations(layout);
    lastResort_ = layout.lastResort;
    uplinks_ = layout.uplinks;
    lans_.clear();
    for (const Link* lan : layout.lans) {
        lans_.insert(lan->index);
    }
    toAttach_ = planLinkTables(layout, apps);
    for (const int uplink : layout.uplinks) {
        toAttach_->links[uplink].flags |= hooks_.canGuard(*state_.link(uplink)) ? 0 : kernel::LINK_UNGUARDED;
    }
    attempt([&] { datapath_.setLinks(*toAttach_); });
    const std::set<Route> routes = planRoutes(layout);
    const std::set<RoutingRule> rules = planRules(layout);
    addRoutes(routes, false);
    addMissing(rules, state_.ownRules);
    removeOthers(rules, state_.ownRules);
    const bool applied = attempt([&] { firewall_.apply(planRuleset(layout, wired_->ruleset)); });
    firewallFailure_ = applied ? std::nullopt : std::optional(failures_.back());
    // Unsteered traffic is led to a session only when it will be translated there.
    addRoutes(routes, true);
    removeOthers(routes, state_.ownRoutes);
    attempt([&] {
        keepConnections(layout, earlier);
        forgetEndedFlows(layout);
    });
}

void Network::requireFirewall() const {
    if (firewallFailure_) {
        throw ursp::Error(*firewallFailure_);
    }
}

void Network::attach() {
    if (const auto tables = std::exchange(toAttach_, std::nullopt)) {
        // With no ruleset, a first start would mark packets that nothing translates.
        if (!firewallFailure_) {
            attempt([&] { hooks_.apply(state_, *tables, failures_); });
        }
        reportProblems();
    }
}

// When flows are moved off a link that has lost its carrier, TCP connections stay: they could not survive the
// move, and the carrier may come back. Not so those of a route with conditions, which they would lose.
void Network::keepConnections(const Layout& layout, const std::map<PathId, Path>& earlier) {
    for (const Exit& exit : layout.exits) {
        for (const auto& [path, was] : earlier) {
            if (exit.outlet->link.running || paths_.contains(path) || was != paths_.at(exit.ownPath)) {
                continue;
            }
            std::vector<FlowTuple> connections;
            conntrack_.forEach(marks().path(path), marks().codeBits(),
                               [&connections](const TrackedFlow& flow) {
                                   if (flow.established) {
                                       connections.push_back(flow.original);
                                   }
                               });
            for (const FlowTuple& connection : connections) {
                conntrack_.setMark(connection, marks().path(exit.ownPath), marks().codeBits());
            }
        }
    }
}

void Network::forgetEndedFlows(const Layout& layout) {
    std::map<PathId, Sources> current;
    for (const Exit& exit : layout.exits) {
        for (const PathId path : exit.paths) {
            current[path] = exit.outlet->source;
        }
    }
    std::set<PathId> ended;
    if (!translations_) {
        // An earlier daemon may have died between ending a path and forgetting its flows.
        conntrack_.forEach(marks().steeredBit(), marks().steeredBit(), [&](const TrackedFlow& flow) {
            if (const auto path = marks().pathOf(flow.mark); path && !current.contains(*path)) {
                ended.insert(*path);
            }
        });
    }
    for (const auto& [path, sources] : translations_.value_or(current)) {
        const auto now = current.find(path);
        if (now == current.end()) {
            ended.insert(path);
            continue;
        }
        for (const ursp::Family family : families) {
            auto& source = now->second[at(family)];
            // An address that is away for a moment, with its link, may well come back.
            if (!source) {
                source = sources[at(family)];
            } else if (sources[at(family)] && source->address != sources[at(family)]->address) {
                conntrack_.forget(marks().path(path), marks().codeBits(), family);
            }
        }
    }
    translations_ = current;
    for (const PathId path : ended) {
        conntrack_.forget(marks().path(path), marks().codeBits());
    }
    // A packet that was on its way through the kernel may have started one more.
    if (!ended.empty()) {
        endedLately_.merge(ended);
        secondSweep_.after(500ms, [this] {
            for (const PathId path : std::exchange(endedLately_, {})) {
                if (!translations_->contains(path)) {
                    conntrack_.forget(marks().path(path), marks().codeBits());
                }
            }
        });
    }
}

void Network::reportProblems() {
    for (const std::string& failure : failures_) {
        if (std::find(problems_.begin(), problems_.end(), failure) == problems_.end()) {
            log::error("{}", failure);
            problems_.push_back(failure);
        }
    }
    std::erase_if(problems_, [this](const std::string& problem) {
        return std::find(failures_.begin(), failures_.end(), problem) == failures_.end();
    });
    if (!problems_.empty() && !retry_.pending()) {
        retry_.after(1s, changed_);
    }
}

void restoreNetwork(const PinDirectory& pins, Marks marks) {
    Routing routing;
    const KernelState state = routing.read();
    LinkKeeper links(routing, pins);
    detachTcxAllBut({}, pins);
    links.unhookAllBut(state, {});
    for (const RoutingRule& rule : state.ownRules) {
        routing.remove(rule);
    }
    for (const Route& route : state.ownRoutes) {
        routing.remove(route);
    }
    Firewall::remove();
    if (!state.ownRules.empty()) {
        Conntrack().forget(marks.steeredBit(), marks.steeredBit());
    }
    if (const Link* hold = state.link(holdLinkName)) {
        routing.remove(*hold);
    }
    std::vector<std::string> problems;
    links.apply(state, {}, problems);
    if (!problems.empty()) {
        throw ursp::Error(problems.front());
    }
}

}  // namespace urspd
