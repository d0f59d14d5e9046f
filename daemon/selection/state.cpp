#include "selection/state.hpp"

#include <algorithm>

#include "selection/reuse.hpp"

namespace urspd {
namespace {

/// How long after a request was given up a session like it is taken for its late result.
constexpr std::chrono::minutes lateSessionTime(2);

/// A link may blink. The kernel can take a second to tell of it, and the next route is to serve within three.
constexpr std::chrono::milliseconds carrierGrace(1500);
/// Of a deleted link it tells at once, and the modem manager may be making it again.
constexpr std::chrono::milliseconds remakingGrace(2700);

constexpr std::array allPayloads{Payload::Ipv4, Payload::Ipv6, Payload::Ethernet, Payload::Unstructured};

}  // namespace

bool SelectionState::serves(const Session& session, const SessionRequest& wanted) const {
    return fits(session, wanted, network.system) ||
           std::ranges::any_of(notes.at(session.id).answers,
                               [&](const SessionRequest& answered) { return sameSession(answered, wanted); });
}

bool SelectionState::canCarry(std::optional<ursp::SessionType> type, Payload payload) const {
    return carries(type, payload) || (hasClat && payload == Payload::Ipv4 && carries(type, Payload::Ipv6));
}

bool SelectionState::linkCarries(const Egress& egress, Payload payload) const {
    const auto link = links.find(egress);
    return link != links.end() && link->second.contains(payload);
}

bool SelectionState::awaitsLink(SessionId session) const {
    const SessionNotes& note = notes.at(session);
    return !note.linkFault && now.monotonic < note.linkDeadline &&
           (!note.graceEnds || now.monotonic < note.graceEnds);
}

bool SelectionState::isAskedFor(const SessionRequest& request) const {
    return std::ranges::any_of(attempts, [&](const auto& entry) {
        return entry.second.stage != Attempt::Stage::GivenUp && sameSession(entry.second.request, request);
    });
}

bool SelectionState::isUnderWay(const SessionRequest& request) const {
    return isAskedFor(request) || std::ranges::any_of(sessions, [&](const auto& entry) {
               return awaitsLink(entry.first) && serves(entry.second, request);
           });
}

std::optional<Moment> SelectionState::idleDeadline(const SessionNotes& note) const {
    if (!note.owned || !modemAvailable || settings.idleRelease.count() == 0) {
        return std::nullopt;
    }
    return note.lastUsed + settings.idleRelease;
}

std::optional<Moment> SelectionState::nextDeadline() const {
    std::optional<Moment> next;
    const auto consider = [&](std::optional<Moment> moment) {
        if (moment > now.monotonic && (!next || moment < next)) {
            next = moment;
        }
    };
    const auto considerWindows = [&](const Conditions& conditions) {
        if (const auto wait = conditions.nextChange(now)) {
            consider(now.monotonic + *wait);
        }
    };

    consider(modemDeadline);
    for (const auto& [ticket, attempt] : attempts) {
        if (attempt.stage != Attempt::Stage::GivenUp) {
            consider(attempt.deadline);
        }
    }
    for (const auto& [id, note] : notes) {
        consider(note.linkDeadline);
        consider(note.graceEnds);
        consider(idleDeadline(note));
    }
    for (const auto& failure : backoff.failures) {
        consider(failure.until);
        consider(failure.patienceEnds);
    }
    for (const auto& route : plan->conditionalRoutes()) {
        considerWindows(route.conditions);
    }
    for (const auto& [id, conditions] : pathTable.conditions) {
        considerWindows(conditions);
    }
    if (pathsExhausted) {
        for (const auto& [id, until] : pathTable.resting) {
            consider(until);
        }
    }
    return next;
}

void SelectionState::replan() {
    plan = std::make_shared<Plan>(*rules, apps, settings.role, network);
}

void SelectionState::giveUp(Attempt& attempt, const Rejection& rejection) {
    const bool counted = attempt.stage == Attempt::Stage::GivenUp;
    if (!counted || rejection.cause || rejection.backoff) {
        backoff.record(attempt.request, rejection,
                       backoff.failuresInARow(attempt.request) + (counted ? 0 : 1), settings, now.monotonic);
    }
    attempt.stage = Attempt::Stage::GivenUp;
    attempt.deadline = now.monotonic + lateSessionTime;
}

void SelectionState::noteAnswer(SessionId session, Ticket ticket, const SessionRequest& request) {
    SessionNotes& note = notes.at(session);
    note.owned = note.owned || (note.firstLaterTicket > ticket && !sessions.at(session).externallyConfigured);
    note.lastUsed = now.monotonic;
    if (std::ranges::count(note.answers, request) == 0) {
        note.answers.push_back(request);
    }
}

void SelectionState::endSession(SessionId session) {
    sessions.erase(session);
    notes.erase(session);
    links.erase(session);
    pathTable.withdraw(session, now.monotonic);
}

void SelectionState::release(SessionId session) {
    released[session] = sessions.at(session).request;
    actions.emplace_back(action::Release{session});
    endSession(session);
}

void SelectionState::settle() {
    settleAttempts();
    claimUnanswered();
    for (auto entry = sessions.begin(); entry != sessions.end();) {
        settleSession((entry++)->second);
    }
    backoff.settle([this](const SessionRequest& request) { return isUnderWay(request); }, settings,
                   now.monotonic);
    settlePaths();
}

void SelectionState::settleAttempts() {
    for (auto& [ticket, attempt] : attempts) {
        if (attempt.stage != Attempt::Stage::GivenUp && attempt.deadline <= now.monotonic) {
            giveUp(attempt, {.reason = "the modem did not answer in time"});
        }
    }
    std::erase_if(attempts, [&](const auto& entry) { return entry.second.deadline <= now.monotonic; });
}

void SelectionState::claimUnanswered() {
    std::erase_if(attempts, [this](const auto& entry) {
        const Attempt& attempt = entry.second;
        const auto result = std::ranges::find_if(sessions, [&](const auto& known) {
            // The answer to an earlier request does not end one that is still under way.
            const SessionNotes& note = notes.at(known.first);
            return note.firstLaterTicket > entry.first &&
                   (!note.owned || attempt.stage == Attempt::Stage::GivenUp) &&
                   sameSession(attempt.request, known.second.request);
        });
        if (attempt.stage == Attempt::Stage::Asked || result == sessions.end()) {
            return false;
        }
        noteAnswer(result->first, entry.first, attempt.request);
        return true;
    });
}

bool SelectionState::settleLink(const Session& session) {
    SessionNotes& note = notes.at(session.id);
    bool works = false;
    bool lacks = false;
    for (const Payload payload : allPayloads) {
        if (carries(session.type, payload)) {
            (linkCarries(session.id, payload) ? works : lacks) = true;
        }
    }
    // Nothing says that a link of someone else's is on its way, so the next route serves meanwhile.
    if (!lacks || session.externallyConfigured) {
        note.linkDeadline.reset();
    } else if (!note.linkDeadline) {
        note.linkDeadline = now.monotonic + settings.establishTimeout;
    }

    if (works) {
        note.hasFlows = true;
        note.lostAt = note.graceEnds = std::nullopt;
    } else if (note.hasFlows) {
        // A link goes down before it is deleted, so the grace may grow.
        note.lostAt = note.lostAt.value_or(now.monotonic);
        note.graceEnds = std::max(note.graceEnds.value_or(Moment()),
                                  *note.lostAt + (note.linkIsGone ? remakingGrace : carrierGrace));
        if (note.linkFault || *note.graceEnds <= now.monotonic) {
            note.hasFlows = false;
            pathTable.withdraw(session.id, now.monotonic);
        }
    }
    return works;
}

void SelectionState::settleSession(const Session& session) {
    SessionNotes& note = notes.at(session.id);

    const bool prohibited = prohibition(session.request, network, settings.role).has_value();
    if (prohibited && !note.prohibited) {
        pathTable.withdraw(session.id, now.monotonic);
    }
    note.prohibited = prohibited;

    if (settleLink(session)) {
        for (const auto& request : note.answers) {
            backoff.forget(request);
        }
    } else if (!note.linkFault && now.monotonic < note.linkDeadline) {
        note.lastUsed = now.monotonic;
    } else if (note.owned && modemAvailable) {
        for (const auto& request : note.answers) {
            backoff.record(request,
                           {.reason = note.linkFault.value_or("the session's link did not become usable")},
                           backoff.failuresInARow(request) + 1, settings, now.monotonic);
            backoff.history(request)->ofLink = note.linkFault.has_value();
        }
        release(session.id);
        return;
    }
    const auto idle = idleDeadline(note);
    const bool isIdle = idle && *idle <= now.monotonic;
    if (session.shared || (isIdle && hasConnection && hasConnection(session.id))) {
        note.lastUsed = now.monotonic;
    } else if (isIdle) {
        release(session.id);
    }
}

void SelectionState::settlePaths() {
    pathTable.withdrawIf(
        [&](PathId id, const Path& path) {
            return (std::holds_alternative<Offload>(path.egress) && !links.contains(path.egress)) ||
                   (path.conditional && pathTable.conditions.at(id).violation(network, now));
        },
        now.monotonic);

    pathsExhausted = false;
    const auto ensure = [&](const Egress& egress, const Conditions& conditions) {
        const bool reachable = !conditions.any() || pathTable.find(egress, {});
        if (!reachable || !pathTable.ensure(egress, conditions, now.monotonic)) {
            pathsExhausted = true;
        }
    };
    for (const auto& [id, session] : sessions) {
        ensure(id, {});
    }
    for (const Offload offload : {Offload::Non3gpp, Offload::ProseRelay}) {
        if (links.contains(offload)) {
            ensure(offload, {});
        }
    }
    for (const auto& route : plan->conditionalRoutes()) {
        if (route.conditions.violation(network, now)) {
            continue;
        }
        if (route.offload && links.contains(*route.offload)) {
            ensure(*route.offload, route.conditions);
        }
        for (const auto& entry : sessions) {
            const auto isServed = [&](const SessionRequest& request) {
                return serves(entry.second, request);
            };
            if (!notes.at(entry.first).prohibited && std::ranges::any_of(route.requests, isServed)) {
                ensure(entry.first, route.conditions);
            }
        }
    }
}

}  // namespace urspd
