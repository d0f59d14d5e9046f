#pragma once

// The association procedure of TS 24.526 4.2.2: events in, actions out, no I/O and no clock of its own.

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <variant>
#include <vector>

#include "selection/session.hpp"
#include "selection/settings.hpp"

namespace urspd {

struct Instant {
    /// Deadlines and back-off.
    std::chrono::steady_clock::time_point monotonic;
    /// Time windows. It may jump.
    std::chrono::system_clock::time_point wall;
};

enum class Payload : std::uint8_t { Ipv4, Ipv6, Ethernet, Unstructured };
enum class Offload : std::uint8_t { Non3gpp, ProseRelay };
/// A way out of the router.
using Egress = std::variant<SessionId, Offload>;

/// Flows are tied to a path: an egress, and the time and place conditions of the route that chose it.
/// A path lives until its egress ends or those conditions fail, whatever happens to the policy; then its
/// flows, and only they, move. Ids go round, so that a withdrawn one is not soon used again.
using PathId = std::uint8_t;
struct Path {
    Egress egress;
    /// Each egress that has paths has one without conditions. Connections that come in are tied to it.
    bool conditional = false;
    bool operator==(const Path&) const = default;
};

struct Outcome {
    enum class Kind : std::uint8_t {
        /// No rule applies: left to the main routing table.
        Unsteered,
        Ready,
        /// A session has to be asked for, or is on its way.
        Wait,
        /// Nothing can serve it now.
        Fail,
    };
    Kind kind = Kind::Unsteered;
    /// When Ready.
    PathId path = 0;
    /// The precedence of the rule that decided; absent for local configuration.
    std::optional<std::uint8_t> rule;
    bool operator==(const Outcome&) const = default;
};

/// Traffic, as far as selection cares.
struct Demand {
    /// The non-default rules that it matches.
    ursp::RuleSet rules;
    AppIndex app = 0;
    Payload payload = Payload::Ipv4;
};

/// One route that was considered, for people.
struct RouteTrace {
    /// Absent for local configuration.
    std::optional<std::uint8_t> rule;
    std::uint8_t route = 0;
    Outcome::Kind result = Outcome::Kind::Fail;
    std::optional<SessionRequest> request;
    std::string reason;
};

using Ticket = std::uint64_t;

namespace action {
struct Establish {
    Ticket ticket = 0;
    SessionRequest request;
};
struct Release {
    SessionId session = 0;
};
/// TS 23.503 6.6.2.4
struct ReportEnforcement {
    SessionId session = 0;
    std::uint8_t rule = 0;
    std::vector<ursp::Capability> capabilities;
};
}  // namespace action
using Action = std::variant<action::Establish, action::Release, action::ReportEnforcement>;

class Selector {
public:
    /// Why the modem cannot even ask for a session, or nothing if it can.
    using Obstacle = std::function<std::optional<std::string>(const SessionRequest&)>;
    /// Whether a connection is open through the session, however silent.
    using HasConnection = std::function<bool(SessionId)>;

    /// Path ids run from 0 to pathCount - 1.
    Selector(SelectionSettings settings, std::size_t pathCount, Obstacle obstacle, Instant now);
    ~Selector();
    /// A copy is independent, so a change can be tried and thrown away.
    Selector(const Selector& other);
    Selector& operator=(const Selector& other);

    /// Events happen at the time last given here. Fires what is due.
    void advance(Instant now);
    /// When advance() next has something to do, if the wall clock does not jump.
    std::optional<std::chrono::steady_clock::time_point> nextDeadline() const;

    void setSettings(const SelectionSettings& settings);
    /// Ignored rules are passed over; the others have distinct precedences.
    void setPolicy(std::vector<ursp::Rule> rules);
    void setApplications(std::vector<AppProfile> profiles);
    void setNetwork(NetworkState state);
    /// While the modem manager is away, known sessions serve on and no new one can be had.
    void setModemAvailable(bool available);
    /// The whole truth: sessions not listed have ended.
    void sessionsListed(const std::vector<Session>& sessions);
    void sessionChanged(const Session& session);
    void sessionReleased(SessionId session);
    void established(Ticket ticket, const EstablishResult& result);
    /// What an egress's link can carry now. Nothing, until this is called.
    void setLinkReady(Egress egress, std::set<Payload> payloads);
    /// Whether the session's link has been deleted. It counts from the next event.
    void setLinkGone(SessionId session, bool gone);
    /// It is no use waiting for what the session's link lacks. The text names the session.
    void setLinkFault(SessionId session, std::optional<std::string> fault);
    /// With a CLAT, an IPv6 session can carry IPv4.
    void setClat(bool present);
    /// It is asked before a session is released as idle.
    void setConnectionCheck(HasConnection check);
    /// The session carried traffic, or an application holds it: its idle time starts again.
    void sessionUsed(SessionId session);
    /// Real traffic is there: asks for the session that it waits for, once, and reports enforcement.
    Outcome demand(const Demand& traffic);

    std::vector<Action> takeActions();

    /// Ready, Wait or Fail, by one non-default rule's routes alone.
    Outcome ruleOutcome(std::uint8_t precedence, AppIndex app, Payload payload) const;
    /// For traffic that matches no non-default rule: local configuration and the default rule.
    Outcome unmatchedOutcome(AppIndex app, Payload payload) const;
    /// The whole procedure, with no effect: the first rule that does not fail, then `on-failure`.
    Outcome outcome(const Demand& traffic, std::vector<RouteTrace>* trace = nullptr) const;

    const std::map<PathId, Path>& paths() const;
    const std::map<SessionId, Session>& sessions() const;
    /// Whether the daemon asked for it.
    bool owns(SessionId session) const;
    const NetworkState& network() const;
    /// Those of living sessions, and of released ones that no working session has replaced yet.
    std::set<std::string> linkFaults() const;

    /// Sessions, ownership, paths, requests under way and back-off, for the next daemon of this boot.
    /// Binary, and the same for as long as those are.
    std::string snapshot() const;
    /// Call it before any news of the modem. Throws, with nothing changed, if the snapshot is unusable.
    void restore(const std::string& snapshot);

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace urspd
