#include "api/connections.hpp"

#include <algorithm>

#include "api/names.hpp"
#include "api/reports.hpp"
#include "dbus/json.hpp"
#include "engine/engine.hpp"

namespace urspd {

Connections::Connections(SystemBus& bus, Loop& loop, Engine& engine, SteeringPublication& publication)
    : bus_(bus), loop_(loop), engine_(engine), publication_(publication), keepAlive_(loop) {}

void Connections::request(const IdentityCall& call, const ConnectionReply& reply) {
    constexpr std::ptrdiff_t mostPerUser = 32;
    const auto request = grantedRequest(engine_, call);
    const uid_t uid = call.credentials.uid;
    const auto sameUser = [uid](const auto& each) { return each.second.uid == uid; };
    if (uid != 0 && std::count_if(connections_.begin(), connections_.end(), sameUser) >= mostPerUser) {
        throw ursp::Error(fmt::format("a user can hold at most {} connections", mostPerUser));
    }
    auto claim = engine_.applications().claim(request.traffic.application);
    holders_.try_emplace(call.sender, loop_, bus_, call.sender,
                         [this, holder = call.sender](const std::string& owner) {
                             if (owner.empty()) {
                                 forget(holder);
                             }
                         });
    connections_.emplace(++lastHandle_,
                         Connection{call.sender, uid, Waiting{reply, request, std::move(claim)}});
    refresh();
}

void Connections::release(const std::string& holder, Handle handle) {
    const auto found = connections_.find(handle);
    if (found == connections_.end() || found->second.holder != holder ||
        !std::holds_alternative<Held>(found->second.state)) {
        throw BusError(errorInvalid, "the caller holds no such connection");
    }
    connections_.erase(found);
    refresh();
}

void Connections::refresh() {
    for (auto each = connections_.begin(); each != connections_.end();) {
        auto& [handle, connection] = *each;
        const bool waiting = std::holds_alternative<Waiting>(connection.state);
        const bool lives = waiting ? pursue(handle, connection) : keep(handle, connection);
        each = lives ? std::next(each) : connections_.erase(each);
    }
    std::erase_if(holders_, [this](const auto& watched) {
        return std::none_of(connections_.begin(), connections_.end(),
                            [&](const auto& each) { return each.second.holder == watched.first; });
    });
    const auto idleTime = engine_.config().selection.idleRelease;
    if (!connections_.empty() && idleTime.count() > 0) {
        keepAlive_.after(Clock::duration(idleTime) / 4, [this] { refresh(); });
    }
}

bool Connections::pursue(Handle handle, Connection& connection) {
    const auto waiting = std::get<Waiting>(connection.state);
    const auto app = engine_.applications().indexOf(*waiting.claim);
    const auto rules = matchingRules(engine_.rules(), waiting.request.traffic);
    const Demand demand{rules, app,
                        waiting.request.payload.value_or(preferredPayload(engine_.selector(), rules, app))};
    const auto outcome = engine_.steering().demand(demand);
    if (outcome.kind == Outcome::Kind::Wait) {
        return true;
    }
    if (outcome.kind != Outcome::Kind::Ready) {
        waiting.reply.refuse(BusError(steering::errorNoConnection, whyNot(demand)));
        return false;
    }
    Held held{outcome, engine_.selector().paths().at(outcome.path).egress};
    held.told = details(held);
    waiting.reply.answer(handle, jsonToBusValue(held.told));
    connection.state = std::move(held);
    return keep(handle, connection);
}

bool Connections::keep(Handle handle, Connection& connection) {
    auto& held = std::get<Held>(connection.state);
    auto& selector = engine_.steering().selector();
    const auto path = selector.paths().find(held.outcome.path);
    if (path == selector.paths().end() || path->second.egress != held.egress) {
        publication_.emitTo(connection.holder, "ConnectionLost", &SteeringAdaptor::emitConnectionLost, handle,
                            "its session has ended, or its route is no longer valid");
        return false;
    }
    if (const auto* session = std::get_if<SessionId>(&held.egress)) {
        selector.sessionUsed(*session);
    }
    if (const auto present = details(held); std::exchange(held.told, present) != present) {
        publication_.emitTo(connection.holder, "ConnectionChanged", &SteeringAdaptor::emitConnectionChanged,
                            handle, jsonToBusValue(present));
    }
    return true;
}

Json Connections::details(const Held& held) {
    Json details;
    if (const auto* session = std::get_if<SessionId>(&held.egress)) {
        details = liveSessionReport(engine_, engine_.selector().sessions().at(*session));
    } else {
        const auto path = explainerFor(engine_).path(held.outcome.path);
        details = {{"interface", path.at("link")}, {"offload", path.at("offload")}};
    }
    if (held.outcome.rule) {
        details["rule"] = *held.outcome.rule;
    }
    return details;
}

std::string Connections::whyNot(const Demand& demand) const {
    std::vector<RouteTrace> trace;
    engine_.selector().outcome(demand, &trace);
    std::string reasons;
    for (const auto& step : trace) {
        reasons += fmt::format("{}{}, route {}: {}", reasons.empty() ? "" : "; ",
                               step.rule ? fmt::format("rule {}", *step.rule) : "local configuration",
                               step.route, step.reason);
    }
    return reasons.empty() ? "no rule applies" : reasons;
}

void Connections::forget(const std::string& holder) {
    std::erase_if(connections_, [&](const auto& each) {
        const auto* waiting = std::get_if<Waiting>(&each.second.state);
        if (each.second.holder == holder && waiting != nullptr) {
            waiting->reply.refuse(ursp::Error("the caller has left"));
        }
        return each.second.holder == holder;
    });
    refresh();
}

}  // namespace urspd
