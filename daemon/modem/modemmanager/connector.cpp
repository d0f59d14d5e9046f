#include "modem/modemmanager/connector.hpp"

#include <algorithm>
#include <utility>

#include "modem/modemmanager/causes.hpp"
#include "modem/session_types.hpp"
#include "selection/reuse.hpp"

namespace urspd::mm {

namespace {

constexpr BusMethod createBearerMethod{MM_DBUS_INTERFACE_MODEM, MM_MODEM_METHOD_CREATEBEARER, "a{sv}", "o"};
// ModemManager allows the modem three minutes.
constexpr BusMethod connectMethod{MM_DBUS_INTERFACE_BEARER, MM_BEARER_METHOD_CONNECT, "", "",
                                  std::chrono::seconds(190)};
constexpr BusMethod attachMethod{MM_DBUS_INTERFACE_MODEM_MODEM3GPP,
                                 MM_MODEM_MODEM3GPP_METHOD_SETPACKETSERVICESTATE, "u"};

/// A turn is this part of a job's time: 5 s by default, so that held packets outlast it.
constexpr int turnsPerTimeout = 6;
constexpr unsigned maxWrongGuesses = 8;

Rejection noModem() {
    return {.reason = "ModemManager has no modem"};
}

/// A session whose profile holds just these parameters.
std::optional<SessionId> sessionDefinedAs(const std::map<SessionId, Session>& sessions,
                                          const ModemView& modem, const SessionRequest& parameters) {
    for (const auto& [id, session] : sessions) {
        auto definition = session.request;
        definition.type = typeToAsk(modem, definition);
        if (parameters.snssai && at::sameDefinition(definition, parameters)) {
            return id;
        }
    }
    return std::nullopt;
}

}  // namespace

Connector::Connector(Loop& loop, const ModemManagerSettings& settings, Client& client, BearerTable& table,
                     ProfileFinder& finder)
    : settings_(settings), client_(client), table_(table), finder_(finder), timer_(loop), deferred_(loop) {}

void Connector::add(const SessionRequest& request, const std::optional<Credentials>& credentials,
                    Clock::time_point deadline, Done done) {
    waiting_.push_back(
        {request, credentials, deadline, (deadline - Clock::now()) / turnsPerTimeout, std::move(done)});
}

void Connector::proceed() {
    endOverdue();
    while (!findingTarget_) {
        const auto next = std::ranges::find_if(waiting_, [this](const Job& job) { return !mustWait(job); });
        if (next == waiting_.end()) {
            break;
        }
        const auto job = std::move(*next);
        waiting_.erase(next);
        findTarget(job);
    }
    setTimer();
}

bool Connector::blocks(const Attempt& attempt, const Job& job) {
    const bool needsDnnAlone = attempt.target.ambiguous || job.needsDnnAlone || attempt.jobs.empty();
    return !attempt.sideBySide || (needsDnnAlone && sameDnn(attempt.target.profile.apn, job.request.dnn));
}

bool Connector::mustWait(const Job& job) const {
    return table_.standsInWayOf(job.request) ||
           std::ranges::any_of(attempts_, [&](const Attempt& attempt) { return blocks(attempt, job); });
}

// An AT command cannot be taken back, so cancelling it would let nobody in.
std::optional<Clock::time_point> Connector::turnEnds(const Attempt& attempt) const {
    const auto wantsTurn = [&](const Job& job) {
        const auto& current = attempt.jobs.front().request;
        return !job.yielded && blocks(attempt, job) &&
               !(sameDnn(job.request.dnn, current.dnn) && sameSlice(job.request.snssai, current.snssai));
    };
    if (attempt.jobs.empty() || attempt.protocol == Protocol::At ||
        std::ranges::none_of(waiting_, wantsTurn)) {
        return std::nullopt;
    }
    return attempt.started + attempt.jobs.front().patience;
}

void Connector::endOverdue() {
    const auto now = Clock::now();
    const auto overdue = [&](const Job& job) { return job.deadline <= now; };
    for (auto& attempt : attempts_) {
        if (std::ranges::all_of(attempt.jobs, overdue) ||
            turnEnds(attempt).value_or(Clock::time_point::max()) <= now) {
            for (auto& job : cancel(attempt)) {
                job.yielded = true;
                waiting_.push_back(std::move(job));
            }
        }
    }
    for (auto late = std::ranges::find_if(waiting_, overdue); late != waiting_.end();
         late = std::ranges::find_if(waiting_, overdue)) {
        const auto done = std::move(late->done);
        waiting_.erase(late);
        done(Rejection{.reason = "the modem did not answer in time"});
    }
}

std::vector<Connector::Job> Connector::cancel(Attempt& attempt) {
    if (attempt.bearer && !attempt.jobs.empty()) {
        finder_.connectFailed(attempt.target);
        table_.discard(*attempt.bearer);
    }
    return std::exchange(attempt.jobs, {});
}

void Connector::setTimer() {
    auto next = Clock::time_point::max();
    for (const auto& job : waiting_) {
        next = std::min(next, job.deadline);
    }
    for (const auto& attempt : attempts_) {
        if (!attempt.jobs.empty()) {
            next = std::min({next, turnEnds(attempt).value_or(next),
                             std::ranges::max_element(attempt.jobs, {}, &Job::deadline)->deadline});
        }
    }
    if (next == Clock::time_point::max()) {
        timer_.cancel();
    } else {
        timer_.at(next, [this] { proceed(); });
    }
}

void Connector::findTarget(const Job& job) {
    const auto& modem = client_.modem();
    if (!modem) {
        job.done(noModem());
        return;
    }
    ProfileFinder::Search search{chooseWay(settings_, *modem, job.request), job.request, job.credentials};
    search.parameters.type = job.allowedType.value_or(typeToAsk(*modem, job.request));
    if (const auto* impossible = std::get_if<way::Impossible>(&search.way)) {
        job.done(Rejection{.reason = impossible->reason});
        return;
    }
    const auto sessions = table_.sessions();
    const auto plain = plainSessionFor(sessions, job.request);
    if (const auto session = plain ? plain : sessionDefinedAs(sessions, *modem, search.parameters)) {
        job.done(*session);
        return;
    }
    for (const auto& attempt : attempts_) {
        search.reserved.insert(attempt.target.context.value_or(attempt.target.profile.id.value_or(0)));
    }
    const bool typeIsFixed =
        std::holds_alternative<way::ListedProfile>(search.way) && modem->protocol != Protocol::Mbim;
    const bool mayChangeType = !typeIsFixed && search.parameters.type == ursp::SessionType::Ipv4v6;
    search.done = [this, job, mayChangeType](const std::variant<Target, Rejection>& result) {
        findingTarget_ = false;
        if (const auto* target = std::get_if<Target>(&result)) {
            start(job, *target, mayChangeType);
        } else {
            job.done(std::get<Rejection>(result));
        }
        deferred_.post([this] { proceed(); });
    };
    findingTarget_ = true;
    finder_.find(modem->protocol, search);
}

void Connector::start(Job job, const Target& target, bool mayChangeType) {
    const auto& modem = client_.modem();
    job.needsDnnAlone = target.ambiguous;
    const auto same = std::ranges::find_if(attempts_, [&](const Attempt& other) {
        return other.target.profile == target.profile && other.target.context == target.context &&
               !other.jobs.empty();
    });
    if (same != attempts_.end()) {
        same->jobs.push_back(std::move(job));
    } else if (!modem) {
        job.done(noModem());
    } else if (mustWait(job) || job.deadline <= Clock::now()) {
        waiting_.push_front(std::move(job));
    } else if (const auto bearer = connectedAs(*modem, target.profile); !bearer) {
        const auto link = chooseMultiplexing(settings_, *modem, job.multiplexingFailure.has_value());
        if (const auto* multiplexing = std::get_if<Multiplexing>(&link)) {
            create(attempts_.insert(attempts_.end(), {target,
                                                      modem->protocol,
                                                      *multiplexing,
                                                      connectsSideBySide(*modem, *multiplexing),
                                                      mayChangeType,
                                                      Clock::now(),
                                                      {std::move(job)}}));
            return;
        }
        if (std::get<NoLink>(link).needsProbing) {
            client_.probeAgain();
        }
        job.done(Rejection{.reason = std::get<NoLink>(link).reason});
    } else if (target.guessed && ++job.wrongGuesses <= maxWrongGuesses) {
        // That profile is connected and the context is not active, so it is another's.
        finder_.connectFailed(target);
        waiting_.push_front(std::move(job));
    } else {
        job.done(*bearer);
    }
}

void Connector::create(AttemptRef attempt) {
    const auto& modem = *client_.modem();
    const auto keys = bearerSettings(settings_, modem, attempt->target.profile, attempt->multiplexing,
                                     attempt->jobs.front().credentials);
    const auto createBearer = [this, attempt, keys] {
        client_.callModem(createBearerMethod, {keys}, [this, attempt](const BusReply& reply) {
            if (reply.failure) {
                fail(attempt, rejectionFor(*reply.failure));
            } else {
                connect(attempt, reply.values[0].text());
            }
        });
    };
    // From ModemManager 1.22 on, Bearer.Connect attaches no modem. If this fails, Connect will say why.
    if (modem.detached) {
        client_.callModem(attachMethod, {std::uint32_t{MM_MODEM_3GPP_PACKET_SERVICE_STATE_ATTACHED}},
                          [createBearer](const BusReply&) { createBearer(); });
    } else {
        createBearer();
    }
}

void Connector::connect(AttemptRef attempt, const std::string& path) {
    attempt->bearer = objectNumber(path);
    table_.claim(*attempt->bearer, attempt->jobs.empty() ? SessionRequest{} : attempt->jobs.front().request);
    if (attempt->jobs.empty()) {
        fail(attempt, {});
        return;
    }
    client_.call(path, connectMethod, {}, [this, attempt](const BusReply& reply) {
        if (reply.failure) {
            connectFailed(attempt, *reply.failure);
        } else {
            client_.refresh([this, attempt] { inspect(attempt); });
        }
    });
}

void Connector::connectFailed(AttemptRef attempt, const BusFailure& failure) {
    const auto& modem = client_.modem();
    const auto rejection = rejectionFor(failure);
    const bool unloadable = modem && unsafeToDelete(*modem, failure);
    if (unloadable) {
        table_.abandon(*attempt->bearer);
    }
    finder_.connectFailed(attempt->target);
    const bool tryPlain = modem && !unloadable && attempt->multiplexing != Multiplexing::None &&
                          worthTryingPlain(settings_, *modem, failure);
    // A 5G core would have accepted with one family. A 4G one, or the modem, may turn the request down
    // instead.
    const auto cause = rejection.cause.value_or(0);
    const bool tryOneFamily =
        attempt->mayChangeType && (cause == causeIpv4OnlyAllowed || cause == causeIpv6OnlyAllowed);
    fail(attempt, rejection, [&](Job& job) {
        if (tryOneFamily) {
            job.allowedType =
                cause == causeIpv4OnlyAllowed ? ursp::SessionType::Ipv4 : ursp::SessionType::Ipv6;
            return true;
        }
        return tryPlain && !std::exchange(job.multiplexingFailure, rejection.reason);
    });
}

void Connector::inspect(AttemptRef attempt) {
    const auto& modem = client_.modem();
    if (attempt->jobs.empty() || !modem || !modem->bearers.contains(*attempt->bearer) ||
        !modem->bearers.at(*attempt->bearer).connected) {
        fail(attempt, {.reason = "the bearer ended as soon as it was connected"});
        return;
    }
    const auto& bearer = modem->bearers.at(*attempt->bearer);
    if (bearer.flaw) {
        client_.experience().answeredWithPpp |= bearer.usesPpp;
        fail(attempt, {.reason = "the bearer cannot be used: " + *bearer.flaw});
        return;
    }
    client_.experience().multiplexingFailure =
        bearer.multiplexed ? std::nullopt : attempt->jobs.front().multiplexingFailure;
    finder_.check(attempt->protocol, attempt->target, attempt->jobs.front().request,
                  [this, attempt](const Verdict& verdict) {
                      if (!verdict.refusal) {
                          succeed(attempt, verdict.sliceConfirmed);
                          return;
                      }
                      const bool guessAgain = verdict.wrongProfile && attempt->target.guessed;
                      fail(attempt, {.reason = *verdict.refusal},
                           [&](Job& job) { return guessAgain && ++job.wrongGuesses <= maxWrongGuesses; });
                  });
}

void Connector::succeed(AttemptRef attempt, bool sliceConfirmed) {
    const auto finished = std::move(*attempt);
    attempts_.erase(attempt);
    table_.handOver(*finished.bearer, sliceConfirmed);
    for (const auto& job : finished.jobs) {
        job.done(*finished.bearer);
    }
    proceed();
}

void Connector::fail(AttemptRef attempt, const Rejection& rejection, const std::function<bool(Job&)>& again) {
    auto failed = std::move(*attempt);
    attempts_.erase(attempt);
    if (failed.bearer) {
        table_.discard(*failed.bearer);
    }
    for (auto& job : failed.jobs) {
        if (again && again(job)) {
            waiting_.push_front(std::move(job));
        } else {
            job.done(rejection);
        }
    }
    proceed();
}

}  // namespace urspd::mm
