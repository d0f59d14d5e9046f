#pragma once

#include <optional>
#include <vector>

#include "base/clock_watch.hpp"
#include "config/config.hpp"
#include "doctor/firewall_watch.hpp"
#include "engine/loaded_policy.hpp"
#include "engine/name_steering.hpp"
#include "engine/session_watch.hpp"
#include "fast/fast_path.hpp"
#include "hold/holder.hpp"

namespace urspd {

/// Keeps the kernel in step with the selector. An event goes to selector(), and settle() then puts its
/// consequences in force.
class Steering {
public:
    struct Callbacks {
        std::function<void(const Action&)> act;
        Selector::Obstacle obstacle;
        /// After each settle().
        Task settled;
    };

    /// Takes over from an earlier daemon, whose programs go on steering until start(). `config` and
    /// `profiles` are read at each use.
    Steering(Loop& loop, const Config& config, const std::vector<AppProfile>& profiles,
             const std::optional<std::filesystem::path>& bpfObject, Callbacks callbacks);
    /// Puts the policy in force and attaches the programs.
    void start(const std::filesystem::path& cgroup);

    /// Brought up to the present.
    Selector& selector();
    const Selector& selector() const { return selector_; }
    void setRules(const std::vector<ursp::Rule>& rules);
    /// Throws if they could not be put in force.
    void vet(const std::vector<ursp::Rule>& rules);
    /// Otherwise the non-3GPP offload link counts as not ready, from the next settle().
    void allowOffload(bool allowed) { offloadAllowed_ = allowed; }
    void settle();
    /// Asks for the session that the traffic needs, if it has to.
    Outcome demand(const Demand& traffic);

    const std::vector<ursp::Rule>& rules() const { return policy_.rules(); }
    const PinDirectory& pins() const { return pins_; }
    const BpfObject& object() const { return object_; }
    Datapath& datapath() { return datapath_; }
    Network& network() { return network_; }
    NameSteering& names() { return names_; }
    FastPath& fastPath() { return fastPath_; }
    const Holder& holder() const { return holder_; }
    /// For people: what is not as it should be.
    std::vector<std::string> problems() const;

private:
    void settleSoon();
    void noteLinks();
    void noteSession(SessionId session);
    bool hasConnection(SessionId session);
    /// Those that a waiting flow cannot end up on.
    std::set<std::string> otherLinks() const;
    HoldPoint updateHoldPoint();
    void collectActions();
    void poll();
    void reportEnforcement();
    void setTimers();

    const Config& config_;
    const std::vector<AppProfile>& profiles_;
    Callbacks callbacks_;
    PinDirectory pins_;
    PinnedNote snapshot_;
    BpfObject object_;
    Datapath datapath_;
    Network network_;
    Selector selector_;
    FirewallWatch firewallWatch_;
    SessionWatch sessionWatch_;
    NameSteering names_;
    LoadedPolicy policy_;
    Holder holder_;
    Copies copies_;
    FastPath fastPath_;
    bool offloadAllowed_ = true;
    /// Connection tracking's.
    bool usesZones_ = false;
    std::optional<std::string> zonesProblem_;
    /// As of the last settle().
    HoldPoint holdPoint_ = HoldPoint::BeforeFirewall;
    std::vector<Action> actions_;
    std::map<std::uint8_t, std::uint64_t> trafficSeen_;
    Timer nextSettle_;
    Timer deadline_;
    Timer poll_;
    Timer catchUp_;
    Timer calm_;
    std::optional<Clock::duration> pollInterval_;
    ClockWatch clockWatch_;
};

/// Removes all that a daemon with this configuration has left in the kernel.
void removeSteering(const Config& config);
/// The same, but only if the last daemon used other mark bits, since nothing of its could be understood.
void removeIncompatibleSteering(const Config& config);

}  // namespace urspd
