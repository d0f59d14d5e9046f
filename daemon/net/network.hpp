#pragma once

#include <map>
#include <string>
#include <vector>

#include "datapath/datapath.hpp"
#include "net/constants.hpp"
#include "net/firewall.hpp"
#include "net/link_hooks.hpp"
#include "net/link_tables.hpp"
#include "net/own_links.hpp"
#include "netlink/conntrack.hpp"

namespace urspd {

/// Keeps the kernel's network configuration in line with the sessions and paths, whoever changes it. Its
/// steps compare what is with what should be, so they also adopt, and repair.
class Network {
public:
    struct Wiring {
        std::map<PathId, Path> paths;
        std::vector<AppEntry> apps;
        DefaultOutcomes byDefault;
        RulesetOptions ruleset;
        bool operator==(const Wiring&) const = default;
    };

    /// `changed` runs when the steps should be taken again.
    Network(Loop& loop, const BpfObject& object, Datapath& datapath, const PinDirectory& pins, Task changed);

    /// Sets up the sessions' links, and finds out what they and the offload links can carry.
    void prepareLinks(const NetSettings& settings, const std::map<SessionId, Session>& sessions);
    /// Makes the paths work, and forgets the flows of those that have ended or changed their address.
    void wire(Wiring wiring);
    /// Attaches the tc programs. It comes last, so that a new daemon's programs find their maps filled.
    void attach();
    /// Throws the reason if the ruleset is not in place.
    void requireFirewall() const;

    const KernelState& state() const { return state_; }
    /// Those whose link exists.
    const std::map<Egress, Outlet>& outlets() const { return outlets_; }
    const Outlet* outletOf(PathId path) const;
    const std::vector<ursp::IpPrefix>& exempt() const { return exempt_; }
    bool isLan(int link) const { return lans_.contains(link); }
    /// The names of the links that have an address and are no way out of the daemon's.
    std::set<std::string> otherLinks(bool withUplinks) const;
    FilteredLinks linksThatOthersFilter() { return hooks_.sharedWithOthers(state_, routing_); }
    bool hasClat() const { return clatAddress(state_, settings_.nat64).has_value(); }
    /// The way of unsteered traffic. It is Unsteered where that is left to the system.
    const Outcome& lastResort(ursp::Family family) const { return lastResort_[at(family)]; }
    /// What could not be done. It has been logged, and is tried again.
    const std::vector<std::string>& problems() const { return problems_; }
    Marks marks() const { return Marks(settings_.markMask); }

    OwnLinks& ownLinks() { return ownLinks_; }
    Conntrack& conntrack() { return conntrack_; }
    Firewall& firewall() { return firewall_; }

private:
    using Sources = std::array<std::optional<ursp::IpPrefix>, 2>;

    bool attempt(const Task& step);
    std::map<Egress, std::string> outletNames() const;
    const Session* sessionOf(const Egress& egress) const;
    std::map<int, LinkSetup> linkSetups() const;
    void describeOutlets();
    template <typename Item>
    void addMissing(const std::set<Item>& wanted, const std::vector<Item>& present);
    template <typename Item>
    void removeOthers(const std::set<Item>& wanted, const std::vector<Item>& present);
    void addRoutes(const std::set<Route>& routes, bool ofMainTable);
    void keepConnections(const Layout& layout, const std::map<PathId, Path>& earlier);
    void forgetEndedFlows(const Layout& layout);
    void reportProblems();

    Datapath& datapath_;
    Task changed_;
    RoutingMonitor monitor_;
    Routing routing_;
    Conntrack conntrack_;
    Firewall firewall_;
    LinkKeeper links_;
    LinkHooks hooks_;
    OwnLinks ownLinks_;
    Timer retry_;
    Timer secondSweep_;

    bool stale_ = true;
    NetSettings settings_;
    std::map<SessionId, Session> sessions_;
    KernelState state_;
    std::map<Egress, Outlet> outlets_;
    /// Absent when wire() has work to do.
    std::optional<Wiring> wired_;
    std::optional<LinkTables> toAttach_;
    std::optional<std::string> firewallFailure_;
    std::map<PathId, Path> paths_;
    /// What each path's flows are translated to. Absent before the first sweep.
    std::optional<std::map<PathId, Sources>> translations_;
    std::set<PathId> endedLately_;
    std::vector<ursp::IpPrefix> exempt_;
    std::set<int> lans_;
    std::set<int> uplinks_;
    DefaultOutcomes lastResort_;
    std::vector<std::string> failures_;
    std::vector<std::string> problems_;
};

/// Leaves links, rules, routes, the ruleset, sysctls and tracked flows as they were before the first start.
void restoreNetwork(const PinDirectory& pins, Marks marks);

}  // namespace urspd
