#include "qmi/dialer.hpp"

#include <algorithm>

#include "modem/profile_match.hpp"
#include "qmi/problems.hpp"

namespace urspd::qmi {

Async<EstablishResult> Dialer::establish(provider::Order order, Clock::time_point deadline) {
    const auto result = co_await findOrStart(order, deadline);
    if (std::holds_alternative<Session>(result) && refusedAsSecond_ == order.request) {
        refusedAsSecond_.reset();
    }
    co_return result;
}

Async<EstablishResult> Dialer::findOrStart(const provider::Order& order, Clock::time_point deadline) {
    const auto& request = order.request;
    const auto way = chooseWay(parts_.settings.profiles, parts_.slices.contexts(), request);
    if (beyondApn(request) == nullptr) {
        const auto apn = co_await apnOf(request);
        if (const auto* existing = sessionOfApn(parts_.ledger.sessions(), apn, request)) {
            co_return existing->session;
        }
    }

    Attempt attempt{order, deadline, parts_.sessions.reserve(parts_.links.names())};
    const auto context = co_await contextFor(way, request);
    if (context) {
        if (const auto* existing = sessionOfContext(parts_.ledger.sessions(), context->id, request)) {
            co_return existing->session;
        }
        attempt.bearer->context = context->id;
        const auto profiles = co_await readProfiles(wds_);
        attempt.profile = profileOf(*context, profiles, parts_.slices.contexts());
    }

    const auto failure = co_await startCalls(attempt);
    if (failure) {
        if (isSecondSessionOfDnn(*failure)) {
            refusedAsSecond_ = request;
        }
        co_return rejectionFor(*failure);
    }
    co_return co_await finish(attempt);
}

std::optional<ModemProblem> Dialer::problem() const {
    if (!refusedAsSecond_) {
        return std::nullopt;
    }
    return problem::secondSessionOfDnn(refusedAsSecond_->dnn.value_or("of the subscription"));
}

Async<std::string> Dialer::apnOf(const SessionRequest& request) {
    if (request.dnn) {
        co_return *request.dnn;
    }
    const auto index = co_await readDefaultProfileIndex(wds_);
    const auto profiles = co_await readProfiles(wds_);
    const auto profile = std::ranges::find(profiles, index, &Profile::index);
    co_return profile != profiles.end() ? profile->apn : "";
}

/// Nothing for a call by APN.
Async<std::optional<way::StoredContext>> Dialer::contextFor(Way way, const SessionRequest& request) {
    if (const auto* stored = std::get_if<way::StoredContext>(&way)) {
        co_return *stored;
    }
    if (std::holds_alternative<way::OwnContext>(way)) {
        way::StoredContext own{.parameters = request};
        own.parameters.type = request.type.value_or(ursp::SessionType::Ipv4v6);
        try {
            own.id = co_await ownContext(own.parameters);
            co_return own;
        } catch (const ursp::Error& error) {
            // A request without a slice may get any, which is better than no session.
            if (const char* parameter = beyondApn(request)) {
                throw ursp::Error(fmt::format("no context for the {}: {}", parameter, error.what()));
            }
        }
    }
    co_return std::nullopt;
}

Async<int> Dialer::ownContext(SessionRequest wanted) {
    const std::function<std::set<int>()> inUse = [this] { return parts_.sessions.contextsInUse(); };
    const auto provided = co_await parts_.slices.provide(wanted, inUse);
    if (const auto* rejection = std::get_if<Rejection>(&provided)) {
        throw ursp::Error(rejection->reason);
    }
    co_return std::get<int>(provided);
}

/// Returns a failure only if no family has come up.
Async<std::optional<CallFailure>> Dialer::startCalls(Attempt& attempt) {
    std::optional<CallFailure> failure;
    const auto families = familiesToAsk(attempt.order.request, attempt.profile);
    for (const auto family : families) {
        try {
            failure = co_await startFamily(attempt, family);
        } catch (const Timeout&) {
            if (attempt.calls.empty()) {
                throw;
            }
        }
        if (failure && !concernsOneFamily(*failure)) {
            break;
        }
    }
    co_return attempt.calls.empty() ? failure : std::nullopt;
}

Async<std::optional<CallFailure>> Dialer::startFamily(Attempt& attempt, ursp::Family family) {
    CallRequest call{.family = family,
                     .usbInterface = usbInterface_,
                     .mux = attempt.bearer->mux,
                     .apn = attempt.order.request.dnn,
                     .credentials = attempt.order.credentials};
    if (attempt.profile) {
        call.profileIndex = attempt.profile->index;
    }
    auto client = co_await parts_.device.allocate(QMI_SERVICE_WDS);
    const auto outcome = co_await startCall(parts_.loop, client, call, attempt.deadline);
    if (const auto* failure = std::get_if<CallFailure>(&outcome)) {
        co_return *failure;
    }
    attempt.calls.push_back({family, client.id().number, std::get<CallHandle>(outcome)});
    attempt.bearer->clients.push_back(std::move(client));
    co_return std::nullopt;
}

/// Returns whether the slice is known to be the one asked for, and throws if it is known not to be.
Async<bool> Dialer::confirmSlice(const Attempt& attempt) {
    const auto& asked = attempt.order.request.snssai;
    if (!asked) {
        co_return true;
    }
    auto granted = co_await readGrantedSlice(attempt.bearer->clients.front());
    if (!granted) {
        granted = co_await parts_.slices.readGrantedSlice(*attempt.bearer->context);
    }
    if (granted && !grantsSlice(*granted, *asked)) {
        throw ursp::Error("the network granted another slice: " + toString(*granted));
    }
    co_return granted.has_value();
}

Async<Session> Dialer::finish(Attempt& attempt) {
    const auto& bearer = *attempt.bearer;
    std::vector<CallSettings> calls;
    for (std::size_t index = 0; index < attempt.calls.size(); ++index) {
        const auto settings = co_await readSettings(bearer.clients[index], attempt.calls[index].family);
        if (!settings) {
            throw ursp::Error("the network ended the session at once");
        }
        // Rather than refuse a second call for an APN, firmware may join it to the first one's session.
        if (attempt.profile && settings->profileIndex && settings->profileIndex != attempt.profile->index) {
            refusedAsSecond_ = attempt.order.request;
            throw ursp::Error(fmt::format("the modem used profile {} in place of {}", *settings->profileIndex,
                                          attempt.profile->index));
        }
        calls.push_back(*settings);
    }
    Session session{.request = attempt.order.request};
    session.sliceConfirmed = co_await confirmSlice(attempt);
    session.interface = parts_.links.names().at(bearer.mux);
    co_return parts_.sessions.add(
        {.session = withSettings(session, calls),
         .mux = bearer.mux,
         .calls = attempt.calls,
         .apn = calls.front().apn.empty() ? session.request.dnn.value_or("") : calls.front().apn,
         .context = bearer.context,
         .allowRoaming = attempt.order.allowRoaming},
        attempt.bearer);
}

}  // namespace urspd::qmi
