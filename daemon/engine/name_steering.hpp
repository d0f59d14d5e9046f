#pragma once

#include <functional>
#include <memory>

#include "dns/upstream.hpp"
#include "net/network.hpp"

namespace urspd {

namespace dns {
class Service;
}

/// Gives the DNS service its maps, and what it needs to know of sessions and links.
class NameSteering {
public:
    using Demander = std::function<Outcome(const Demand&)>;

    NameSteering(Loop& loop, const BpfObject& object, Datapath& datapath, const DnsSettings& settings,
                 const Network& network, const Selector& selector, Demander demand);
    ~NameSteering();

    void configure(const DnsSettings& settings);
    void networkChanged();
    /// Whether the learned names are ready for these rules. If not, `askAgain` runs when they may be.
    bool prepare(const std::vector<ursp::Rule>& rules, Task askAgain);
    std::vector<CountedMap> countedMaps() const;
    dns::Service& service() { return *service_; }

private:
    dns::Upstream findSession(const ursp::RuleSet& rules, bool demand) const;
    dns::Upstream serversOn(PathId path) const;

    const Network& network_;
    const Selector& selector_;
    Demander demand_;
    std::unique_ptr<dns::Service> service_;
};

}  // namespace urspd
