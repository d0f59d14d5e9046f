#include "selection/bench.hpp"

#include <fmt/format.h>
#include <ursp/yaml.hpp>

#include "selection/reuse.hpp"

namespace urspd::test {

std::string words(const SessionRequest& request) {
    std::string text;
    text += request.snssai ? " " + toString(*request.snssai) : "";
    text += request.dnn ? " " + *request.dnn : "";
    text += request.type ? " " + toString(*request.type) : "";
    text += request.sscMode ? fmt::format(" ssc{}", *request.sscMode) : "";
    text += request.access ? " " + toString(*request.access) : "";
    text += request.multiAccess ? " multi-access" : "";
    text += request.pairId ? fmt::format(" pair{}", *request.pairId) : "";
    text += request.rsn ? fmt::format(" rsn{}", *request.rsn) : "";
    return text.erase(0, 1);
}

ursp::Snssai slice(std::string_view text) {
    return ursp::Snssai::parse(text);
}

std::vector<ursp::Route> routesOf(const std::string& yaml) {
    return ursp::parsePolicy("rules: [{precedence: 1, match: {port: 1}, routes: " + yaml + "}]")
        .rules.at(0)
        .routes;
}

Demand matching(std::initializer_list<int> rules, Payload payload, AppIndex app) {
    Demand traffic{.app = app, .payload = payload};
    for (const int rule : rules) {
        traffic.rules.set(static_cast<std::size_t>(rule));
    }
    return traffic;
}

Bench::Bench() : selector(makeSelector()) {
    selector.setModemAvailable(true);
    apply();
}

Selector Bench::makeSelector() {
    const auto obstacle = [this](const SessionRequest& request) -> std::optional<std::string> {
        return unreachableDnn && request.dnn == unreachableDnn ? std::optional("no profile") : std::nullopt;
    };
    return {settings, pathCount, obstacle, now};
}

void Bench::apply() {
    selector.setSettings(settings);
    selector.setNetwork(network);
}

void Bench::setRules(const std::string& yaml) {
    rules = ursp::parsePolicy("rules: " + yaml).rules;
    selector.setPolicy(rules);
}

void Bench::setRoutes(const Texts& routesByRule, const std::string& defaultRoutes) {
    rules.clear();
    for (const auto& routes : routesByRule) {
        const auto precedence = static_cast<std::uint8_t>(rules.size() + 1);
        rules.push_back({precedence, {ursp::match::Port{precedence}}, routesOf(routes)});
    }
    if (!defaultRoutes.empty()) {
        rules.push_back({255, {ursp::match::All{}}, routesOf(defaultRoutes)});
    }
    selector.setPolicy(rules);
}

void Bench::setApp(AppProfile profile) {
    selector.setApplications({{}, std::move(profile)});
}

void Bench::pass(std::chrono::milliseconds time) {
    now.monotonic += time;
    now.wall += time;
    selector.advance(now);
}

void Bench::restart() {
    const std::string snapshot = selector.snapshot();
    selector = makeSelector();
    selector.restore(snapshot);
    selector.setPolicy(rules);
}

std::string Bench::send(const Demand& traffic) {
    const Outcome foreseen = selector.outcome(traffic);
    const Outcome outcome = selector.demand(traffic);
    EXPECT_EQ(outcome, foreseen);
    std::string text = describe(outcome);
    for (const auto& action : selector.takeActions()) {
        if (const auto* establish = std::get_if<action::Establish>(&action)) {
            EXPECT_EQ(text, "wait");
            asked = *establish;
            text = "ask " + words(asked.request);
        } else if (const auto* report = std::get_if<action::ReportEnforcement>(&action)) {
            reports.push_back(*report);
        } else {
            ADD_FAILURE() << "a release that the test did not take";
        }
    }
    return text;
}

std::string Bench::describe(const Outcome& outcome) const {
    if (outcome.kind != Outcome::Kind::Ready) {
        return outcome.kind == Outcome::Kind::Wait   ? "wait"
               : outcome.kind == Outcome::Kind::Fail ? "fail"
                                                     : "unsteered";
    }
    const Egress& egress = selector.paths().at(outcome.path).egress;
    if (const auto* session = std::get_if<SessionId>(&egress)) {
        return fmt::format("session {}", *session);
    }
    return std::get<Offload>(egress) == Offload::Non3gpp ? "offload" : "relay";
}

std::string Bench::why(const Demand& traffic) const {
    std::vector<RouteTrace> trace;
    selector.outcome(traffic, &trace);
    std::string text;
    for (const auto& step : trace) {
        text += (text.empty() ? "" : " | ") + step.reason;
    }
    return text;
}

Session Bench::grant(const SessionRequest& request) {
    ++lastSession_;
    return {.id = lastSession_,
            .interface = fmt::format("wwan{}", lastSession_),
            .request = request,
            .type = request.type.value_or(ursp::SessionType::Ipv4v6)};
}

void Bench::linkUp(const Session& session) {
    std::set payloads{Payload::Ipv4, Payload::Ipv6, Payload::Ethernet, Payload::Unstructured};
    std::erase_if(payloads, [&](Payload payload) { return !carries(session.type, payload); });
    selector.setLinkReady(session.id, payloads);
}

Session Bench::accept(std::optional<ursp::SessionType> type, std::optional<std::uint8_t> cause) {
    Session session = grant(asked.request);
    session.type = type.value_or(session.type);
    session.cause = cause;
    selector.established(asked.ticket, session);
    linkUp(session);
    return session;
}

void Bench::reject(Rejection rejection) {
    selector.established(asked.ticket, std::move(rejection));
}

Session Bench::existing(const SessionRequest& request, std::optional<ursp::SessionType> type,
                        std::optional<std::uint8_t> cause) {
    Session session = grant(request);
    session.type = type.value_or(session.type);
    session.cause = cause;
    selector.sessionChanged(session);
    linkUp(session);
    return session;
}

std::vector<SessionId> Bench::takeReleases() {
    std::vector<SessionId> released;
    for (const auto& action : selector.takeActions()) {
        released.push_back(std::get<action::Release>(action).session);
    }
    return released;
}

}  // namespace urspd::test
