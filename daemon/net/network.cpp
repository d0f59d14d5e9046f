#include "net/network.hpp"

#include <algorithm>

#include "base/log.hpp"
#include "net/constants.hpp"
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
    std::map<int, LinkSetup> setups;
    for (const auto& [egress, name] : outletNames()) {
        const int link = state_.link(name)->index;
        const Session* session = sessionOf(egress);
        LinkSetup& setup = setups[link];
        if (session != nullptr && !session->externallyConfigured) {
            setup = setupFor(*session);
        }
        // The main table knows no way back through a session. Loose outranks strict, even that of "all".
        if (links_.hasChanged(link, "ipv4/rp_filter") || hasStrictReversePathFilter(name)) {
            setup.properties["ipv4/rp_filter"] = 2;
        }
    }
    if (const Link* hold = state_.link(holdLinkName)) {
        setups[hold->index].properties["mtu"] = holdMtu(sessions_);
    }
    if (links_.apply(state_, setups, failures_) || changed) {
        state_ = routing_.read();
    }
    describeOutlets();
}

void Network::describeOutlets() {
    constexpr std::size_t ipv6 = at(ursp::Family::Ipv6);
    outlets_.clear();
    for (const auto& [egress, name] : outletNames()) {
        Outlet& outlet = outlets_[egress] = describeOutlet(state_, *state_.link(name), sessionOf(egress));
        if (!outlet.source[ipv6]) {
            continue;
        }
        // A router advertisement may have brought an MTU and a gateway.
        outlet.mtu[ipv6] = readSysctl(linkSysctl("ipv6/mtu", name)).value_or(outlet.link.mtu);
        if (outlet.link.mac && !outlet.gateway[ipv6]) {
            outlet.gateway[ipv6] = routing_.routerOn(outlet.link.index);
        }
        // The kernel forgets idle neighbours.
        if (outlet.link.mac && !outlet.gateway[ipv6]) {
            outlet.gateway[ipv6] = defaultGateway(state_.ownRoutes, outlet.link, ursp::Family::Ipv6);
        }
    }
}

const Outlet* Network::outletOf(PathId path) const {
    const auto egress = egresses_.find(path);
    const auto outlet = egress != egresses_.end() ? outlets_.find(egress->second) : outlets_.end();
    return outlet != outlets_.end() ? &outlet->second : nullptr;
}

void Network::wire(const std::map<PathId, Path>& paths, const std::vector<AppEntry>& apps, bool zones) {
    Wired wanted{paths, apps, zones};
    if (wanted == wired_) {
        return;
    }
    if (wired_) {
        // The last round's own changes are not in it.
        state_ = routing_.read();
    }
    wired_ = std::move(wanted);
    egresses_.clear();
    for (const auto& [id, path] : paths) {
        egresses_[id] = path.egress;
    }
    const Layout layout = layOut(settings_, state_, outlets_, paths);
    exempt_ = exemptDestinations(layout);
    toAttach_ = planLinkTables(layout, apps);
    for (const int uplink : layout.uplinks) {
        toAttach_->links[uplink].flags |= hooks_.canGuard(*state_.link(uplink)) ? 0 : kernel::LINK_UNGUARDED;
    }
    attempt([&] { datapath_.setLinks(*toAttach_); });
    applyRouting(layout);
    const bool applied = attempt([&] { firewall_.apply(planRuleset(layout, zones)); });
    firewallFailure_ = applied ? std::nullopt : std::optional(failures_.back());
    attempt([&] { forgetEndedFlows(layout); });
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

void Network::applyRouting(const Layout& layout) {
    const auto reconcile = [this](const auto& wanted, const auto& present) {
        for (const auto& item : wanted) {
            if (std::find(present.begin(), present.end(), item) == present.end()) {
                attempt([&] { routing_.add(item); });
            }
        }
        for (const auto& item : present) {
            if (!wanted.contains(item)) {
                attempt([&] { routing_.remove(item); });
            }
        }
    };
    reconcile(planRoutes(layout), state_.ownRoutes);
    reconcile(planRules(layout), state_.ownRules);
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
