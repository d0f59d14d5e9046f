#pragma once

// Steering by name, as the rest of the daemon sees it.

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <ursp/names.hpp>

#include "dns/forwarder.hpp"
#include "dns/learner.hpp"
#include "dns/resolver.hpp"

namespace urspd::dns {

class Service {
public:
    Service(Loop& loop, const Maps& maps, DnsSettings settings, SessionFinder findSession);

    /// If it throws, the settings stay as they were.
    void configure(const DnsSettings& settings);
    void setNetwork(OwnNetwork network);
    /// What the SessionFinder says may have changed. It is asked later, from the loop.
    void sessionsChanged();

    /// Whether changeRules() would be quick. If not, the learned names are matched against the rules in the
    /// background while the old ones steer, and `askAgain` runs afterwards. A later call takes its place.
    bool prepareRules(const std::vector<ursp::Rule>& rules, Task askAgain);
    /// `swap` must put the rules in force, with the given epoch in their bank. If it throws, the old ones
    /// stay.
    void changeRules(const std::vector<ursp::Rule>& rules, const std::function<void(std::uint32_t)>& swap);

    const DnsSettings& settings() const { return settings_; }
    const Learner& learner() const { return learner_; }
    const Forwarder& forwarder() const { return forwarder_; }

private:
    struct NameRules {
        std::vector<ursp::Rule> parts;
        ursp::NameMatcher matcher;
    };

    /// The rules, less all that has no bearing on names.
    static std::vector<ursp::Rule> nameParts(const std::vector<ursp::Rule>& rules);
    void aimAt(std::vector<ursp::Rule> parts);
    void updateHolding();
    Upstream upstreamFor(const std::string& name, bool demand);
    void resolveExactNames();

    DnsSettings settings_;
    OwnNetwork network_;
    SessionFinder findSession_;
    /// Absent until the first are in force.
    std::optional<std::vector<ursp::Rule>> rules_;
    ursp::NameMatcher matcher_;
    /// Those of a change that is under way.
    std::optional<NameRules> next_;
    std::vector<DnsEndpoint> systemServers_;
    Clock::time_point systemServersStale_;
    Learner learner_;
    Resolver resolver_;
    Forwarder forwarder_;
    Timer sessionsChanged_;
};

}  // namespace urspd::dns
