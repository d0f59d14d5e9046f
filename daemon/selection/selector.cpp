#include "selection/selector.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "selection/ownership.hpp"
#include "selection/snapshot.hpp"
#include "selection/state.hpp"
#include "selection/walk.hpp"

namespace urspd {
namespace {

/// How long traffic that has a working route waits for a better one that failed before.
constexpr std::chrono::seconds retryPatience(1);
/// A network that keeps ending a session within this time is, in effect, rejecting it.
constexpr std::chrono::seconds shortLife(30);
constexpr unsigned shortLivesTolerated = 4;

template <typename T>
bool knownToDiffer(const std::optional<T>& before, const std::optional<T>& after) {
    return before && after && before != after;
}

/// The re-evaluation triggers of TS 24.526 4.2.2.2 after which a failed request may well succeed.
bool worthRetrying(const NetworkState& before, const NetworkState& after) {
    return (before.registered == false && after.registered != false) || before.system != after.system ||
           before.allowedNssai != after.allowedNssai || before.ladns != after.ladns;
}

}  // namespace

struct Selector::State : SelectionState {
    /// Asks for the session that the traffic waits for, and keeps its walk from going round in circles.
    void await(const Demand& traffic, const Choice& choice, const std::vector<const Failure*>& passed) {
        const SessionRequest& request = *choice.request;
        if (choice.mustAsk) {
            attempts[nextTicket] = {.request = request,
                                    .deadline = now.monotonic + settings.establishTimeout};
            actions.emplace_back(action::Establish{nextTicket++, request});
        }
        if (!isUnderWay(request)) {
            return;
        }
        for (auto& failure : backoff.failures) {
            if (!failure.passedFor && std::ranges::count(passed, &failure) != 0) {
                failure.passedFor = request;
            }
        }
        Failure* earlier = backoff.history(request);
        if (earlier != nullptr && !earlier->patienceEnds) {
            Walk onward(*this, traffic.app, traffic.payload, {.without = &request});
            const Outcome::Kind fallback = onward.all(traffic.rules).outcome.kind;
            if (fallback == Outcome::Kind::Ready || fallback == Outcome::Kind::Unsteered) {
                earlier->patienceEnds = now.monotonic + retryPatience;
            }
        }
    }

    void reportEnforcement(SessionId session, std::uint8_t precedence) {
        const auto& capabilities = plan->rule(precedence)->report;
        if (!capabilities || !modemAvailable) {
            return;
        }
        auto& reported = notes.at(session).reported;
        if (const auto last = reported.find(precedence);
            last == reported.end() || last->second != *capabilities) {
            reported[precedence] = *capabilities;
            actions.emplace_back(action::ReportEnforcement{session, precedence, *capabilities});
        }
    }

    void countLife(const SessionNotes& note) {
        for (const auto& request : note.answers) {
            if (now.monotonic - note.appeared >= shortLife) {
                shortLives.erase(request);
            } else if (const unsigned lives = ++shortLives[request]; lives > shortLivesTolerated) {
                backoff.record(request, {.reason = "the network keeps ending the session"},
                               lives - shortLivesTolerated, settings, now.monotonic);
            }
        }
    }

    void sessionEnded(SessionId session) {
        if (const auto note = notes.find(session); note != notes.end()) {
            countLife(note->second);
        }
        released.erase(session);
        endSession(session);
    }
};

Selector::Selector(SelectionSettings settings, std::size_t pathCount, Obstacle obstacle, Instant now)
    : state_(std::make_unique<State>()) {
    state_->settings = settings;
    state_->pathTable.capacity = std::min<std::size_t>(pathCount, std::numeric_limits<PathId>::max() + 1U);
    state_->obstacle = std::move(obstacle);
    state_->now = now;
    state_->modemDeadline = now.monotonic + settings.establishTimeout;
}

Selector::~Selector() = default;

Selector::Selector(const Selector& other) : state_(std::make_unique<State>(*other.state_)) {}

Selector& Selector::operator=(const Selector& other) {
    if (this != &other) {
        *state_ = *other.state_;
    }
    return *this;
}

void Selector::advance(Instant now) {
    state_->now = now;
    state_->settle();
}

std::optional<std::chrono::steady_clock::time_point> Selector::nextDeadline() const {
    return state_->nextDeadline();
}

void Selector::setSettings(const SelectionSettings& settings) {
    state_->settings = settings;
    state_->replan();
    state_->settle();
}

void Selector::setPolicy(std::vector<ursp::Rule> rules) {
    state_->rules = std::make_shared<std::vector<ursp::Rule>>(std::move(rules));
    state_->replan();
    state_->settle();
}

void Selector::setApplications(std::vector<AppProfile> profiles) {
    state_->apps = std::move(profiles);
    state_->replan();
    state_->settle();
}

void Selector::setNetwork(NetworkState state) {
    const NetworkState before = std::exchange(state_->network, std::move(state));
    const NetworkState& after = state_->network;
    if (knownToDiffer(before.supi, after.supi) || knownToDiffer(before.plmn, after.plmn)) {
        state_->backoff = {};
    } else if (worthRetrying(before, after)) {
        state_->backoff.liftOwn(state_->now.monotonic);
    }
    if (Plan::outdatedBy(before, after)) {
        state_->replan();
    }
    state_->settle();
}

void Selector::setModemAvailable(bool available) {
    if (available == std::exchange(state_->modemAvailable, available)) {
        return;
    }
    if (!available) {
        for (auto& [ticket, attempt] : state_->attempts) {
            if (attempt.stage != Attempt::Stage::GivenUp) {
                state_->giveUp(attempt, {.reason = "the modem went away"});
            }
        }
    } else if (!std::exchange(state_->modemDeadline, std::nullopt)) {
        state_->backoff.liftOwn(state_->now.monotonic);
    }
    state_->settle();
}

void Selector::sessionsListed(const std::vector<Session>& sessions) {
    const auto isGone = [&](const auto& entry) {
        return std::ranges::count(sessions, entry.first, &Session::id) == 0;
    };
    for (const auto& entry : std::map(state_->sessions)) {
        if (isGone(entry)) {
            state_->sessionEnded(entry.first);
        }
    }
    std::erase_if(state_->released, isGone);
    for (const auto& session : sessions) {
        learnSession(*state_, session);
    }
    state_->settle();
}

void Selector::sessionChanged(const Session& session) {
    learnSession(*state_, session);
    state_->settle();
}

void Selector::sessionReleased(SessionId session) {
    state_->sessionEnded(session);
    state_->settle();
}

void Selector::established(Ticket ticket, const EstablishResult& result) {
    if (const auto* session = std::get_if<Session>(&result)) {
        acceptSession(*state_, ticket, *session);
    } else if (const auto attempt = state_->attempts.find(ticket); attempt != state_->attempts.end()) {
        const auto& rejection = std::get<Rejection>(result);
        state_->giveUp(attempt->second, rejection);
        // Without a word from the network, it may only be the answer that was lost.
        if (rejection.cause || rejection.backoff) {
            state_->attempts.erase(attempt);
        }
    }
    state_->settle();
}

void Selector::setLinkReady(Egress egress, std::set<Payload> payloads) {
    if (payloads.empty()) {
        state_->links.erase(egress);
    } else {
        state_->links[egress] = std::move(payloads);
    }
    state_->settle();
}

void Selector::setLinkGone(SessionId session, bool gone) {
    if (const auto note = state_->notes.find(session); note != state_->notes.end()) {
        note->second.linkIsGone = gone;
    }
}

void Selector::setLinkFault(SessionId session, std::optional<std::string> fault) {
    const auto note = state_->notes.find(session);
    if (note != state_->notes.end() && note->second.linkFault != fault) {
        note->second.linkFault = std::move(fault);
        state_->settle();
    }
}

void Selector::setClat(bool present) {
    state_->hasClat = present;
}

void Selector::setConnectionCheck(HasConnection check) {
    state_->hasConnection = std::move(check);
}

void Selector::sessionUsed(SessionId session) {
    if (const auto note = state_->notes.find(session); note != state_->notes.end()) {
        note->second.lastUsed = state_->now.monotonic;
    }
}

Outcome Selector::demand(const Demand& traffic) {
    std::vector<const Failure*> passed;
    const Choice choice = Walk(*state_, traffic.app, traffic.payload, {.passed = &passed}).all(traffic.rules);
    const Outcome& result = choice.outcome;
    if (result.kind == Outcome::Kind::Wait && choice.request != nullptr) {
        state_->await(traffic, choice, passed);
    } else if (result.kind == Outcome::Kind::Ready) {
        if (const auto* session = std::get_if<SessionId>(&paths().at(result.path).egress)) {
            sessionUsed(*session);
            if (result.rule) {
                state_->reportEnforcement(*session, *result.rule);
            }
        }
    }
    return result;
}

std::vector<Action> Selector::takeActions() {
    return std::exchange(state_->actions, {});
}

Outcome Selector::ruleOutcome(std::uint8_t precedence, AppIndex app, Payload payload) const {
    return Walk(*state_, app, payload, {}).rule(precedence).outcome;
}

Outcome Selector::unmatchedOutcome(AppIndex app, Payload payload) const {
    return Walk(*state_, app, payload, {}).unmatched().outcome;
}

Outcome Selector::outcome(const Demand& traffic, std::vector<RouteTrace>* trace) const {
    return Walk(*state_, traffic.app, traffic.payload, {.trace = trace}).all(traffic.rules).outcome;
}

const std::map<PathId, Path>& Selector::paths() const {
    return state_->pathTable.paths;
}

const std::map<SessionId, Session>& Selector::sessions() const {
    return state_->sessions;
}

bool Selector::owns(SessionId session) const {
    const auto note = state_->notes.find(session);
    return note != state_->notes.end() && note->second.owned;
}

const NetworkState& Selector::network() const {
    return state_->network;
}

std::set<std::string> Selector::linkFaults() const {
    std::set<std::string> faults;
    for (const auto& [id, note] : state_->notes) {
        if (note.linkFault) {
            faults.insert(*note.linkFault);
        }
    }
    for (const Failure& failure : state_->backoff.failures) {
        if (failure.ofLink) {
            faults.insert(failure.reason);
        }
    }
    return faults;
}

std::string Selector::snapshot() const {
    return encodeSnapshot(*state_);
}

void Selector::restore(const std::string& snapshot) {
    Memory memory = decodeSnapshot(snapshot);
    const Moment now = state_->now.monotonic;
    memory.pathTable.capacity = state_->pathTable.capacity;
    memory.pathTable.withdrawIf([&](PathId id, const Path&) { return id >= memory.pathTable.capacity; }, now);
    for (auto& [id, note] : memory.notes) {
        note.lastUsed = now;
    }
    for (auto& [ticket, attempt] : memory.attempts) {
        if (attempt.stage == Attempt::Stage::Asked) {
            attempt.stage = Attempt::Stage::Inherited;
        }
    }
    static_cast<Memory&>(*state_) = std::move(memory);
    state_->replan();
    state_->settle();
}

}  // namespace urspd
