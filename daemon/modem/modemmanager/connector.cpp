#include "modem/modemmanager/connector.hpp"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "modem/at/replies.hpp"
#include "modem/modemmanager/causes.hpp"
#include "modem/session_types.hpp"

namespace urspd::mm {

namespace {

constexpr BusMethod createBearerMethod{MM_DBUS_INTERFACE_MODEM, MM_MODEM_METHOD_CREATEBEARER, "a{sv}", "o"};
// ModemManager allows the modem three minutes.
constexpr BusMethod connectMethod{MM_DBUS_INTERFACE_BEARER, MM_BEARER_METHOD_CONNECT, "", "",
                                  std::chrono::seconds(190)};

Rejection noModem() {
    return {.reason = "ModemManager has no modem"};
}

BusValue bearerSettings(const Profile& profile, Multiplexing multiplexing,
                        const std::optional<Credentials>& credentials, bool allowRoaming) {
    BusValue::Dictionary keys{{"allow-roaming", allowRoaming}};
    if (credentials) {
        const std::uint32_t pap = credentials->auth != Auth::Chap ? MM_BEARER_ALLOWED_AUTH_PAP : 0;
        const std::uint32_t chap = credentials->auth != Auth::Pap ? MM_BEARER_ALLOWED_AUTH_CHAP : 0;
        keys.insert(
            keys.end(),
            {{"user", credentials->user}, {"password", credentials->password}, {"allowed-auth", pap | chap}});
    }
    if (profile.id) {
        keys.emplace_back("profile-id", std::int32_t{*profile.id});
    } else {
        keys.emplace_back("apn", profile.apn.value_or(""));
        keys.emplace_back("ip-type", ipFamilyFlag(profile.type.value_or(ursp::SessionType::Ipv4v6)));
    }
    if (multiplexing != Multiplexing::None) {
        keys.emplace_back("multiplex", static_cast<std::uint32_t>(multiplexing));
    }
    return keys;
}

}  // namespace

Connector::Connector(const ModemManagerSettings& settings, Client& client, BearerTable& table,
                     const at::Runner& runAt, const std::filesystem::path& contextMemory)
    : settings_(settings), client_(client), table_(table), runAt_(runAt) {
    if (settings.contextIds) {
        contexts_.emplace(*settings.contextIds, runAt, contextMemory);
    }
}

void Connector::add(const SessionRequest& request, const std::optional<Credentials>& credentials, Done done) {
    waiting_.push_back({request, credentials, std::move(done)});
}

void Connector::proceed() {
    while (!waiting_.empty() && !findingProfile_ && !portBeingTaken() && table_.settled()) {
        const auto job = std::move(waiting_.front());
        waiting_.pop_front();
        findProfile(job);
    }
}

void Connector::setModem(const std::string& identity) {
    if (contexts_) {
        contexts_->setModem(identity);
    }
}

void Connector::findProfile(const Job& job) {
    const auto& modem = client_.modem();
    if (!modem) {
        job.done(noModem());
        return;
    }
    const auto chosen = chooseWay(settings_, *modem, job.request);
    auto parameters = job.request;
    parameters.type = job.allowedType.value_or(typeToAsk(*modem, job.request));
    const bool dualStack = parameters.type == ursp::SessionType::Ipv4v6;
    const Profile byApn{.apn = parameters.dnn, .type = parameters.type};

    if (const auto* impossible = std::get_if<way::Impossible>(&chosen)) {
        job.done(Rejection{.reason = impossible->reason});
    } else if (const auto session = plainSessionFor(table_.sessions(), job.request)) {
        job.done(*session);
    } else if (const auto* listed = std::get_if<way::ListedProfile>(&chosen)) {
        start(job, {.id = listed->id}, false);
    } else if (std::holds_alternative<way::WrittenContext>(chosen)) {
        std::set<int> reserved;
        for (const auto& attempt : attempts_) {
            reserved.insert(attempt.profile.id.value_or(0));
        }
        findingProfile_ = true;
        contexts_->provide(parameters, reserved,
                           [this, job, dualStack](const std::variant<int, Rejection>& result) {
                               if (const auto* id = std::get_if<int>(&result)) {
                                   profileFound(job, Profile{.id = *id}, dualStack);
                               } else {
                                   profileFound(job, std::get<Rejection>(result), dualStack);
                               }
                           });
    } else if (modem->protocol == Protocol::At) {
        findingProfile_ = true;
        client_.listProfiles([this, job, byApn, dualStack](const std::vector<Profile>& stored) {
            if (const auto profile = avoidSlices(settings_, stored, byApn)) {
                profileFound(job, *profile, dualStack);
            } else {
                profileFound(job,
                             Rejection{.reason = "the modem would use a profile that holds a slice: it needs "
                                                 "one for this DNN without"},
                             dualStack);
            }
        });
    } else {
        start(job, byApn, dualStack);
    }
}

void Connector::profileFound(const Job& job, const std::variant<Profile, Rejection>& result,
                             bool mayChangeType) {
    findingProfile_ = false;
    if (!table_.settled()) {
        waiting_.push_front(job);
    } else if (const auto* profile = std::get_if<Profile>(&result)) {
        start(job, *profile, mayChangeType);
    } else {
        job.done(std::get<Rejection>(result));
    }
    proceed();
}

void Connector::start(const Job& job, const Profile& profile, bool mayChangeType) {
    const auto& modem = client_.modem();
    const auto same = std::find_if(attempts_.begin(), attempts_.end(),
                                   [&](const Attempt& other) { return other.profile == profile; });
    if (same != attempts_.end()) {
        same->jobs.push_back(job);
    } else if (!modem) {
        job.done(noModem());
    } else if (const auto bearer = connectedAs(*modem, profile)) {
        job.done(*bearer);
    } else if (const auto multiplexing = chooseMultiplexing(settings_, *modem)) {
        create(attempts_.insert(attempts_.end(), {profile, *multiplexing, {job}, mayChangeType}));
    } else {
        job.done(Rejection{.reason = "every network port of the modem is in use"});
    }
}

// ModemManager marks a port as taken only when its bearer is connected, so two attempts would get the same
// one.
bool Connector::portBeingTaken() const {
    return std::any_of(attempts_.begin(), attempts_.end(),
                       [](const Attempt& attempt) { return attempt.multiplexing != Multiplexing::Required; });
}

void Connector::create(AttemptRef attempt) {
    client_.callModem(createBearerMethod,
                      {bearerSettings(attempt->profile, attempt->multiplexing,
                                      attempt->jobs.front().credentials, settings_.allowRoaming)},
                      [this, attempt](const BusReply& reply) {
                          if (reply.failure) {
                              fail(attempt, rejectionFor(*reply.failure));
                          } else {
                              connect(attempt, reply.values[0].text());
                          }
                      });
}

void Connector::connect(AttemptRef attempt, const std::string& path) {
    attempt->bearer = objectNumber(path);
    table_.claim(*attempt->bearer, attempt->jobs.front().request);
    client_.call(path, connectMethod, {}, [this, attempt](const BusReply& reply) {
        if (reply.failure) {
            fail(attempt, rejectionFor(*reply.failure));
        } else {
            client_.refresh([this, attempt] { inspect(attempt); });
        }
    });
}

void Connector::inspect(AttemptRef attempt) {
    const auto& modem = client_.modem();
    if (!modem || !modem->bearers.contains(*attempt->bearer) ||
        !modem->bearers.at(*attempt->bearer).connected) {
        fail(attempt, {.reason = "the bearer ended as soon as it was connected"});
        return;
    }
    const auto asked = attempt->jobs.front().request.snssai;
    if (const auto& flaw = modem->bearers.at(*attempt->bearer).flaw) {
        fail(attempt, {.reason = "the bearer cannot be used: " + *flaw});
    } else if (!asked || !attempt->profile.id) {
        succeed(attempt, true);
    } else {
        const int context = *attempt->profile.id;
        runAt_(
            fmt::format("+CGCONTRDP={}", context), [this, attempt, asked, context](const at::Reply& reply) {
                const auto granted =
                    at::readActiveContext(reply.text, context).value_or(at::ActiveContext{}).snssai;
                if (granted && !grantsSlice(*granted, *asked)) {
                    fail(attempt,
                         {.reason = fmt::format("the network granted slice {} instead", toString(*granted))});
                } else {
                    succeed(attempt, granted.has_value());
                }
            });
    }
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

void Connector::fail(AttemptRef attempt, const Rejection& rejection) {
    auto failed = std::move(*attempt);
    attempts_.erase(attempt);
    if (failed.bearer) {
        table_.discard(*failed.bearer);
    }
    // A 5G core would have accepted with one family. A 4G one, or the modem, may turn the request down
    // instead.
    const auto cause = rejection.cause.value_or(0);
    const bool oneFamily = cause == causeIpv4OnlyAllowed || cause == causeIpv6OnlyAllowed;
    for (auto& job : failed.jobs) {
        if (oneFamily && failed.mayChangeType) {
            job.allowedType =
                cause == causeIpv4OnlyAllowed ? ursp::SessionType::Ipv4 : ursp::SessionType::Ipv6;
            waiting_.push_back(std::move(job));
        } else {
            job.done(rejection);
        }
    }
    proceed();
}

}  // namespace urspd::mm
