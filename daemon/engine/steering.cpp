#include "engine/steering.hpp"

#include <algorithm>

#include "base/log.hpp"
#include "base/memory.hpp"
#include "net/constants.hpp"
#include "net/features.hpp"

namespace urspd {

namespace {

using namespace std::chrono_literals;

constexpr const char* maskNoteName = "mark-mask";

Instant present() {
    return {Clock::now(), std::chrono::system_clock::now()};
}

bool asksForReport(const ursp::Rule& rule) {
    return !rule.ignored && rule.reportEnforcement.value_or(false);
}

std::uint32_t maskInUse(const PinDirectory& pins, const Config& config) {
    const std::string text = PinnedNote(pins, maskNoteName).text();
    return text.empty() ? config.net.markMask : std::stoul(text);
}

void removeAll(const PinDirectory& pins, const Config& config) {
    const Marks marks(maskInUse(pins, config));
    pins.detachHooks();
    restoreNetwork(pins, marks);
    if (const Fd admissions = openPin(pins.maps() / "admissions")) {
        Conntrack conntrack;
        retireLeftOver(admissions.get(), conntrack);
    }
    pins.remove();
}

}  // namespace

Steering::Steering(Loop& loop, const Config& config, const std::vector<AppProfile>& profiles,
                   const std::optional<std::filesystem::path>& bpfObject, Callbacks callbacks)
    : config_(config),
      profiles_(profiles),
      callbacks_(std::move(callbacks)),
      pins_(config.pinDir),
      snapshot_(pins_, "selection"),
      object_(pins_.maps(), bpfObject),
      datapath_(object_, Marks(config.net.markMask), placeholders),
      network_(loop, object_, datapath_, pins_, [this] { settleSoon(); }),
      selector_(config.selection, Marks(config.net.markMask).pathCount(), callbacks_.obstacle, present()),
      firewallWatch_(loop, config.net.markMask, [this] { settleSoon(); }),
      sessionWatch_(loop, datapath_, network_, selector_, config.net, [this] { settleSoon(); }),
      names_(loop, object_, datapath_, config.dns, network_, selector_,
             [this](const Demand& traffic) { return demand(traffic); }),
      policy_(datapath_, names_.service()),
      holder_(loop, object_, network_, config.net.hold,
              {.demand = [this](const Demand& traffic) { demand(traffic); },
               .updateHoldPoint = [this] { return updateHoldPoint(); },
               .firewallCanJudge =
                   [this](ursp::ByteView packet, const Link& input) {
                       return firewallWatch_.canJudge(packet, input, otherLinks());
                   }}),
      copies_(loop, object_,
              [this](const Copy& copy) {
                  // Any will do, since a full ring has no room for the one that says so.
                  sessionWatch_.wake();
                  if (!copy.data.empty()) {
                      holder_.takeCopy(copy);
                  }
              }),
      fastPath_(loop, object_, datapath_, network_, firewallWatch_, config.net),
      nextSettle_(loop),
      deadline_(loop),
      poll_(loop),
      catchUp_(loop),
      calm_(loop),
      clockWatch_(loop, [this] { settle(); }) {
    PinnedNote(pins_, maskNoteName).write(std::to_string(config.net.markMask));
    selector_.setConnectionCheck([this](SessionId session) { return hasConnection(session); });
    try {
        if (!snapshot_.text().empty()) {
            selector_.restore(snapshot_.text());
        }
    } catch (const ursp::Error& error) {
        log::warning("cannot take over the last daemon's sessions: {}", error.what());
    }
}

void Steering::start(const std::filesystem::path& cgroup) {
    settle();
    if (policy_.problem()) {
        throw ursp::Error(*policy_.problem());
    }
    network_.requireFirewall();
    object_.pinMaps(pins_.maps());
    attachToCgroup(object_, cgroup, pins_);
    pins_.removeOtherFormats();
}

Selector& Steering::selector() {
    const auto noteUse = [this, used = datapath_.takeUsedPaths()] {
        for (const PathId id : used) {
            const auto path = selector_.paths().find(id);
            if (path != selector_.paths().end() && std::holds_alternative<SessionId>(path->second.egress)) {
                selector_.sessionUsed(std::get<SessionId>(path->second.egress));
            }
        }
    };
    // Before, so that a session in use is not released; and after, to count from now.
    noteUse();
    selector_.advance(present());
    noteUse();
    return selector_;
}

void Steering::setRules(const std::vector<ursp::Rule>& rules) {
    policy_.setRules(rules);
    // A stored policy is not vetted: refusing it would keep the daemon from starting, and so from taking
    // another. Without zones, the SPIs between two hosts follow the first.
    zonesProblem_ = problemWithZones(rules);
    usesZones_ = ruleNeedingZones(rules) != nullptr && !zonesProblem_;
    if (zonesProblem_) {
        log::error("{}", *zonesProblem_);
    }
    selector().setPolicy(rules);
}

void Steering::vet(const std::vector<ursp::Rule>& rules) {
    if (const auto problem = problemWithZones(rules)) {
        throw ursp::Error(*problem);
    }
    policy_.compile(rules, network_.exempt(), config_.apps);
}

void Steering::settleSoon() {
    if (!nextSettle_.pending()) {
        nextSettle_.after({}, [this] { settle(); });
    }
}

void Steering::settle() {
    // Should this round fail halfway, another follows.
    deadline_.after(1s, [this] { settle(); });
    selector();
    noteLinks();
    // A path is written down before a packet can carry it, and a request before the modem hears of it.
    snapshot_.write(selector_.snapshot());
    holdPoint_ = firewallWatch_.holdPoint(otherLinks());
    network_.wire(
        {selector_.paths(),
         config_.apps,
         {selector_.unmatchedOutcome(0, Payload::Ipv4), selector_.unmatchedOutcome(0, Payload::Ipv6)},
         {usesZones_, holdPoint_}});
    firewallWatch_.setRoutingRules(network_.state().otherRules);
    // First: install() reads the answers that the last daemon missed, and needs the LANs' prefixes.
    names_.networkChanged();
    policy_.install(network_.exempt(), config_.apps,
                    compiler::compilePlans(rules(), profiles_, selector_, config_.selection.onFailure));
    network_.attach();
    holder_.retry();
    fastPath_.update();
    collectActions();
    nextSettle_.cancel();
    if (!actions_.empty()) {
        snapshot_.write(selector_.snapshot());
    }
    for (const Action& action : std::exchange(actions_, {})) {
        callbacks_.act(action);
    }
    setTimers();
    if (!catchUp_.pending()) {
        catchUp_.after(500ms, [this] { datapath_.catchUp(); });
    }
    calm_.after(2s, returnFreeMemory);
    callbacks_.settled();
}

void Steering::noteLinks() {
    network_.prepareLinks(config_.net, selector_.sessions());
    selector_.setClat(network_.hasClat());
    for (const Offload offload : {Offload::Non3gpp, Offload::ProseRelay}) {
        const auto outlet = network_.outlets().find(offload);
        const bool allowed = offloadAllowed_ || offload != Offload::Non3gpp;
        selector_.setLinkReady(offload, allowed && outlet != network_.outlets().end() ? outlet->second.ready
                                                                                      : std::set<Payload>{});
    }
    sessionWatch_.update();
    // Any of these may end a session.
    for (const auto& entry : std::map(selector_.sessions())) {
        if (selector_.sessions().contains(entry.first)) {
            noteSession(entry.first);
        }
    }
}

void Steering::noteSession(SessionId session) {
    const auto found = network_.outlets().find(session);
    const Outlet outlet = found != network_.outlets().end() ? found->second : Outlet{};
    const auto fault = outlet.fault ? outlet.fault : sessionWatch_.faultOf(session);
    if (fault && !selector_.linkFaults().contains(*fault)) {
        log::warning("{}", *fault);
    }
    selector_.setLinkGone(session, found == network_.outlets().end());
    selector_.setLinkReady(session, sessionWatch_.mayServe(session) ? outlet.ready : std::set<Payload>{});
    selector_.setLinkFault(session, fault);
}

bool Steering::hasConnection(SessionId session) {
    const Marks marks = network_.marks();
    bool found = false;
    for (const auto& [id, path] : selector_.paths()) {
        if (!found && path.egress == Egress(session)) {
            network_.conntrack().forEach(marks.path(id), marks.codeBits(), [&found](const TrackedFlow& flow) {
                found = found || flow.established;
            });
        }
    }
    return found;
}

std::set<std::string> Steering::otherLinks() const {
    return network_.otherLinks(config_.selection.onFailure == OnFailure::Reject);
}

HoldPoint Steering::updateHoldPoint() {
    firewallWatch_.keepUp();
    if (firewallWatch_.holdPoint(otherLinks()) != holdPoint_) {
        settle();
    }
    return holdPoint_;
}

Outcome Steering::demand(const Demand& traffic) {
    const Outcome outcome = selector().demand(traffic);
    collectActions();
    return outcome;
}

void Steering::collectActions() {
    for (Action& action : selector_.takeActions()) {
        actions_.push_back(std::move(action));
        settleSoon();
    }
}

void Steering::setTimers() {
    if (const auto next = selector_.nextDeadline()) {
        deadline_.at(*next, [this] { settle(); });
    } else {
        deadline_.cancel();
    }
    // Traffic that finds its session ready never reaches the daemon, which therefore has to look.
    std::optional<Clock::duration> interval;
    if (!selector_.sessions().empty() && config_.selection.idleRelease.count() > 0) {
        interval = config_.selection.idleRelease / 8;
    }
    if (!selector_.sessions().empty() && std::any_of(rules().begin(), rules().end(), asksForReport)) {
        interval = std::min<Clock::duration>(interval.value_or(1s), 1s);
    }
    if (interval && (!poll_.pending() || interval != pollInterval_)) {
        poll_.after(*interval, [this] { poll(); });
    }
    pollInterval_ = interval;
}

void Steering::poll() {
    selector();
    reportEnforcement();
    collectActions();
    if (pollInterval_) {
        poll_.after(*pollInterval_, [this] { poll(); });
    }
}

void Steering::reportEnforcement() {
    for (const ursp::Rule& rule : rules()) {
        if (!asksForReport(rule)) {
            continue;
        }
        const kernel::rule_counters counters = datapath_.counters(rule.precedence);
        const std::uint64_t traffic = counters.packets + counters.flows;
        if (std::exchange(trafficSeen_[rule.precedence], traffic) == traffic || traffic == 0) {
            continue;
        }
        // The counters do not say whose traffic it was, so take the first that the rule serves.
        const auto served = [&]() -> std::optional<Demand> {
            for (std::size_t app = 0; app < profiles_.size(); ++app) {
                for (const Payload payload : {Payload::Ipv4, Payload::Ipv6, Payload::Ethernet}) {
                    Demand candidate{{}, static_cast<AppIndex>(app), payload};
                    candidate.rules[rule.precedence] = !rule.isDefault();
                    const Outcome outcome = selector_.outcome(candidate);
                    if (outcome.kind == Outcome::Kind::Ready && outcome.rule == rule.precedence &&
                        ursp::matchesApplication(rule, profiles_[app].identity)) {
                        return candidate;
                    }
                }
            }
            return std::nullopt;
        }();
        if (served) {
            selector_.demand(*served);
        }
    }
}

std::vector<std::string> Steering::problems() const {
    std::vector<std::string> all = network_.problems();
    const auto add = [&all](const auto& more) { all.insert(all.end(), more.begin(), more.end()); };
    add(selector_.linkFaults());
    add(sessionWatch_.problems());
    add(firewallWatch_.problems());
    for (const auto& problem : {policy_.problem(), zonesProblem_}) {
        if (problem) {
            all.push_back(*problem);
        }
    }
    return all;
}

void removeSteering(const Config& config) {
    removeAll(PinDirectory(config.pinDir), config);
}

void removeIncompatibleSteering(const Config& config) {
    const PinDirectory pins(config.pinDir);
    if (maskInUse(pins, config) != config.net.markMask) {
        log::warning("mark-mask has changed, so steering starts afresh and flows may move");
        removeAll(pins, config);
    }
}

}  // namespace urspd
