#include "selection/walk.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "selection/reuse.hpp"

namespace urspd {

using Kind = Outcome::Kind;

Walk::Walk(const SelectionState& state, AppIndex app, Payload payload, Options options)
    : state_(state), app_(app), payload_(payload), options_(options) {}

Choice Walk::rule(std::uint8_t precedence) {
    const PlannedRule* planned = state_.plan->rule(precedence);
    if (planned == nullptr) {
        return {};
    }
    const Choice first = overriding();
    return first.failed() ? routes(planned->routesFor(app_), precedence) : first;
}

Choice Walk::all(const ursp::RuleSet& matched) {
    std::optional<Choice> refusal;
    for (const auto& planned : state_.plan->rules()) {
        if (planned.isDefault || !matched.test(planned.precedence)) {
            continue;
        }
        const Choice choice =
            refusal ? routes(planned.routesFor(app_), planned.precedence) : rule(planned.precedence);
        if (!choice.failed()) {
            return choice;
        }
        refusal = refusal.value_or(choice);
    }
    return refusal && state_.settings.onFailure == OnFailure::Reject ? *refusal : unmatched();
}

Choice Walk::unmatched() {
    const PlannedRule* byDefault = state_.plan->defaultRule();
    const PlannedRoutes& local = state_.plan->localRoutes(app_);
    // Frames that nobody has planned a session for are the bridge's business.
    const auto concerned = [&](const PlannedRoutes& planned) {
        return carries(std::nullopt, payload_) ||
               std::ranges::any_of(planned, [&](const auto& route) { return carries(route.type, payload_); });
    };
    const bool useDefault = byDefault != nullptr && concerned(byDefault->routesFor(app_));
    const bool useLocal = !local.empty() && concerned(local);
    const bool localFirst = state_.settings.role != Role::WAgf;

    Choice choice{.outcome = {Kind::Unsteered}};
    if (useLocal && localFirst) {
        if (const Choice own = routes(local, std::nullopt); !own.failed()) {
            return own;
        }
    }
    if (useDefault) {
        choice = routes(byDefault->routesFor(app_), byDefault->precedence);
    }
    if (useLocal && !localFirst && (!useDefault || choice.failed())) {
        choice = routes(local, std::nullopt);
    }
    return choice;
}

Choice Walk::overriding() {
    return routes(state_.plan->overridingRoutes(app_), std::nullopt);
}

Choice Walk::routes(const PlannedRoutes& routes, std::optional<std::uint8_t> rule) {
    rule_ = rule;
    if (state_.settings.routeChoice == RouteChoice::ExistingFirst) {
        for (const auto& planned : routes) {
            // Only the route that is taken belongs in the trace of this pass.
            Walk untraced(state_, app_, payload_, {.without = options_.without});
            if (!invalidity(planned) && !untraced.reuse(planned).value_or(Choice{}).failed()) {
                return route(planned);
            }
        }
    }
    for (const auto& planned : routes) {
        if (const Choice choice = route(planned); !choice.failed()) {
            return choice;
        }
    }
    return {.outcome = {.kind = Kind::Fail, .rule = rule}};
}

Choice Walk::route(const PlannedRoute& route) {
    route_ = route.precedence;
    if (route.conditions.located && state_.awaitsModem() && !state_.network.plmn && !route.unusable &&
        state_.canCarry(route.type, payload_)) {
        return conclude(Kind::Wait, nullptr, "the modem has not told the location yet");
    }
    if (const auto why = invalidity(route)) {
        return fail(route.requests.empty() ? nullptr : route.requests.data(), *why);
    }
    if (route.offload) {
        return offload(route);
    }
    if (const auto existing = reuse(route)) {
        return *existing;
    }
    return establish(route);
}

std::optional<std::string_view> Walk::invalidity(const PlannedRoute& route) const {
    if (route.unusable) {
        return route.unusable;
    }
    if (!state_.canCarry(route.type, payload_)) {
        return "its session type cannot carry this traffic";
    }
    return route.conditions.violation(state_.network, state_.now);
}

Choice Walk::offload(const PlannedRoute& route) {
    if (!state_.linkCarries(*route.offload, payload_)) {
        const bool limited = route.offload == Offload::Non3gpp && state_.settings.offloadNeedsAcceptedWlan;
        return fail(nullptr, limited ? "the offload link is not available, or not on an accepted WLAN"
                                     : "the offload link is not available");
    }
    return ready(route, *route.offload, nullptr, "offloaded");
}

std::optional<Choice> Walk::reuse(const PlannedRoute& route) {
    const SessionRequest* matched = nullptr;
    const SessionRequest* awaited = nullptr;
    std::string_view lack = "the session that was granted cannot carry this traffic";
    for (const auto& request : route.requests) {
        for (const auto& [id, session] : state_.sessions) {
            if (!state_.serves(session, request) || state_.notes.at(id).prohibited) {
                continue;
            }
            matched = &request;
            if (!state_.canCarry(session.type, payload_)) {
                continue;
            }
            if (state_.linkCarries(id, payload_)) {
                return ready(route, id, &request, "a session matches");
            }
            const auto& fault = state_.notes.at(id).linkFault;
            lack = fault ? std::string_view(*fault) : "the session's link is not usable";
            if (awaited == nullptr && state_.awaitsLink(id)) {
                awaited = &request;
            }
        }
    }
    if (awaited != nullptr) {
        return waitForAnswer(*awaited, "the session's link is not usable yet");
    }
    if (matched != nullptr) {
        return fail(matched, lack);
    }
    return std::nullopt;
}

Choice Walk::establish(const PlannedRoute& route) {
    for (const auto& request : route.requests) {
        if (const auto why = prohibition(request, state_.network, state_.settings.role)) {
            fail(&request, *why);
        } else if (state_.isAskedFor(request)) {
            if (const Choice choice = waitForAnswer(request, "the session is being set up");
                !choice.failed()) {
                return choice;
            }
        } else if (const auto lack = unsupported(request)) {
            fail(&request, *lack);
        } else if (backsOff(request)) {
            continue;
        } else if (state_.awaitsModem()) {
            return conclude(Kind::Wait, &request, "the modem has not appeared yet");
        } else if (!state_.modemAvailable) {
            return fail(&request, "the modem is not available");
        } else if (state_.network.registered == false) {
            return fail(&request, "the modem is not registered");
        } else if (const auto obstacle = state_.obstacle ? state_.obstacle(request) : std::nullopt) {
            fail(&request, *obstacle);
        } else {
            Choice choice = conclude(Kind::Wait, &request, "the session will be asked for");
            choice.mustAsk = true;
            return choice;
        }
    }
    return {};
}

std::optional<std::string_view> Walk::unsupported(const SessionRequest& request) const {
    const ModemCapabilities& modem = state_.network.capabilities;
    if (request.type && std::ranges::count(modem.types, *request.type) == 0) {
        return "the modem does not support the session type";
    }
    // Step 2) ii) names the SSC mode only for a UE.
    if (request.sscMode && state_.settings.role == Role::Ue &&
        std::ranges::count(modem.sscModes, *request.sscMode) == 0) {
        return "the modem does not support the SSC mode";
    }
    if (request.multiAccess && !modem.atsss) {
        return "the modem does not support ATSSS";
    }
    if (state_.backoff.sscModeBanned(request)) {
        return "the network does not allow the SSC mode (cause #68)";
    }
    return std::nullopt;
}

bool Walk::backsOff(const SessionRequest& request) {
    const Failure* failure = state_.backoff.blocking(request, state_.now.monotonic);
    if (failure == nullptr) {
        return false;
    }
    if (options_.passed != nullptr) {
        options_.passed->push_back(failure);
    }
    if (options_.trace != nullptr) {
        const auto left = std::chrono::ceil<std::chrono::seconds>(failure->until - state_.now.monotonic);
        fail(&request, left.count() > 0
                           ? fmt::format("{}; backing off for {} s", failure->reason, left.count())
                           : failure->reason);
    }
    return true;
}

Choice Walk::ready(const PlannedRoute& route, const Egress& egress, const SessionRequest* request,
                   std::string_view reason) {
    const auto path = state_.pathTable.find(egress, route.conditions);
    if (!path) {
        return fail(request, "no path id is left: widen the mark mask");
    }
    Choice choice = conclude(Kind::Ready, request, reason);
    choice.outcome.path = *path;
    return choice;
}

Choice Walk::waitForAnswer(const SessionRequest& request, std::string_view reason) {
    const Failure* earlier = state_.backoff.history(request);
    if ((earlier != nullptr && earlier->patienceEnds && *earlier->patienceEnds <= state_.now.monotonic) ||
        (options_.without != nullptr && sameRequest(*options_.without, request))) {
        return fail(&request, "it failed before, and is being tried again");
    }
    return conclude(Kind::Wait, &request, reason);
}

Choice Walk::conclude(Kind kind, const SessionRequest* request, std::string_view reason) {
    if (options_.trace != nullptr) {
        options_.trace->push_back({rule_, route_, kind,
                                   request != nullptr ? std::optional(*request) : std::nullopt,
                                   std::string(reason)});
    }
    return {.outcome = {.kind = kind, .rule = rule_}, .request = request};
}

}  // namespace urspd
