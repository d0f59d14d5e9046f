#pragma once

// All that the selector knows, and how it moves on by itself as time passes.

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "selection/backoff.hpp"
#include "selection/path_table.hpp"
#include "selection/plan.hpp"
#include "selection/selector.hpp"

namespace urspd {

/// What is noted about a session beside the modem's own description.
struct SessionNotes {
    bool owned = false;
    /// The requests that it was the answer to. It serves them, whatever the network granted.
    std::vector<SessionRequest> answers;
    /// The first ticket that was given out after it appeared.
    Ticket firstLaterTicket = 0;
    Moment appeared;
    Moment lastUsed;
    /// While the link lacks something that the session's type carries: until when traffic waits for it.
    std::optional<Moment> linkDeadline;
    /// Its slice is not allowed, or its LADN is elsewhere.
    bool prohibited = false;
    /// The enforcement reports that were made, by rule.
    std::map<std::uint8_t, std::vector<ursp::Capability>> reported;

    // The next daemon finds these out anew.
    /// Why it is no use waiting for what the link lacks.
    std::optional<std::string> linkFault;
    bool linkIsGone = false;
    /// The link has worked since the session's flows were last moved off it.
    bool hasFlows = false;
    /// The link has worked and no longer does: since when, and until when traffic waits for it to come back.
    std::optional<Moment> lostAt;
    std::optional<Moment> graceEnds;
};

struct Attempt {
    enum class Stage : std::uint8_t {
        /// The answer will come with the ticket.
        Asked,
        /// An earlier daemon asked; only the session itself can come.
        Inherited,
        /// Counted as failed. A session that still comes of it is the daemon's.
        GivenUp,
    };
    SessionRequest request;
    Stage stage = Stage::Asked;
    Moment deadline;
};

/// The part that the next daemon takes over.
struct Memory {
    NetworkState network;
    std::map<SessionId, Session> sessions;
    std::map<SessionId, SessionNotes> notes;
    /// Sessions that were let go. If one turns out to live on, it is still the daemon's.
    std::map<SessionId, SessionRequest> released;
    std::map<Egress, std::set<Payload>> links;
    std::map<Ticket, Attempt> attempts;
    Ticket nextTicket = 1;
    Backoff backoff;
    PathTable pathTable;
};

struct SelectionState : Memory {
    SelectionSettings settings;
    Selector::Obstacle obstacle;
    Selector::HasConnection hasConnection;
    Instant now;
    // Shared, since they never change and a selector is copied for each policy that is tried.
    std::shared_ptr<const std::vector<ursp::Rule>> rules = std::make_shared<std::vector<ursp::Rule>>();
    std::shared_ptr<const Plan> plan = std::make_shared<Plan>();
    std::vector<AppProfile> apps;
    bool modemAvailable = false;
    bool hasClat = false;
    /// Until the modem has first appeared: how long traffic waits for it.
    std::optional<Moment> modemDeadline;
    /// Requests whose last sessions ended soon after they began, and how many did.
    std::map<SessionRequest, unsigned> shortLives;
    /// Some path could not be given an id.
    bool pathsExhausted = false;
    std::vector<Action> actions;

    bool serves(const Session& session, const SessionRequest& wanted) const;
    /// By itself, or through the CLAT.
    bool canCarry(std::optional<ursp::SessionType> type, Payload payload) const;
    bool linkCarries(const Egress& egress, Payload payload) const;
    bool awaitsModem() const { return modemDeadline && now.monotonic < *modemDeadline; }
    bool awaitsLink(SessionId session) const;
    bool isAskedFor(const SessionRequest& request) const;
    /// It is asked for, or its link is awaited.
    bool isUnderWay(const SessionRequest& request) const;
    std::optional<Moment> nextDeadline() const;

    void replan();
    void giveUp(Attempt& attempt, const Rejection& rejection);
    /// The session serves the request from now on. It is the daemon's unless it was there before the ticket,
    /// or someone else runs its link.
    void noteAnswer(SessionId session, Ticket ticket, const SessionRequest& request);
    void endSession(SessionId session);
    /// Fires what is due and brings the paths in line. Every event ends with it.
    void settle();

private:
    std::optional<Moment> idleDeadline(const SessionNotes& note) const;
    void release(SessionId session);
    void settleAttempts();
    /// Takes sessions that appeared after a request whose answer will not come for its result.
    void claimUnanswered();
    /// Returns whether the link carries anything.
    bool settleLink(const Session& session);
    void settleSession(const Session& session);
    void settlePaths();
};

}  // namespace urspd
