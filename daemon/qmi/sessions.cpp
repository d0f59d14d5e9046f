#include "qmi/sessions.hpp"

#include "qmi/lib/wds.hpp"

namespace urspd::qmi {

Sessions::~Sessions() {
    for (const auto& [id, bearer] : bearers_) {
        for (auto& client : bearer->clients) {
            client.keep();
        }
    }
}

Async<> Sessions::adopt() {
    const auto notes = ledger_.notes();
    auto others = notes.clients;
    for (const auto& [id, record] : notes.sessions) {
        const auto bearer = bearers_[id] = std::make_shared<Bearer>(Bearer{record.mux, record.context});
        users_[record.mux] = bearer;
        for (const auto& call : record.calls) {
            const ClientId client{QMI_SERVICE_WDS, call.client};
            others.erase(client);
            bearer->clients.push_back(co_await device_.resume(client));
        }
    }
    // First, so that a modem that has been reset is known before any client is released.
    co_await check();
    for (const auto& client : others) {
        co_await device_.resume(client);
    }
}

Async<> Sessions::check() {
    const auto records = ledger_.sessions();
    for (const auto& [id, record] : records) {
        co_await check(id);
    }
}

Async<> Sessions::check(SessionId id) {
    if (!bearers_.contains(id)) {
        co_return;
    }
    const auto bearer = bearers_.at(id);
    const auto record = ledger_.sessions().at(id);
    std::vector<CallSettings> calls;
    for (std::size_t index = 0; index < record.calls.size(); ++index) {
        // Both families belong to one PDU session, so they end together.
        if (const bool connected = co_await readConnected(bearer->clients[index]); !connected) {
            forget(id);
            co_return;
        }
        const auto settings = co_await readSettings(bearer->clients[index], record.calls[index].family);
        if (!settings) {
            co_return;
        }
        calls.push_back(*settings);
    }
    try {
        ledger_.updateSession(withSettings(record.session, calls));
    } catch (const ursp::Error& error) {
        log::warning("session {}: {}", id, error.what());
        forget(id);
    }
}

void Sessions::renameLinks(const LinkNames& links) {
    for (const auto& [id, record] : ledger_.sessions()) {
        auto session = record.session;
        session.interface = links.at(record.mux);
        ledger_.updateSession(session);
    }
}

std::shared_ptr<Bearer> Sessions::reserve(const LinkNames& links) {
    for (const auto& [mux, name] : links) {
        if (users_[mux].expired()) {
            auto bearer = std::make_shared<Bearer>(Bearer{mux});
            users_[mux] = bearer;
            return bearer;
        }
    }
    throw ursp::Error(links.size() == 1 ? "the modem's one link is in use"
                                        : "all of the modem's links are in use");
}

std::set<int> Sessions::contextsInUse() const {
    std::set<int> contexts;
    for (const auto& [mux, user] : users_) {
        if (const auto bearer = user.lock(); bearer && bearer->context) {
            contexts.insert(*bearer->context);
        }
    }
    return contexts;
}

Session Sessions::add(SessionRecord record, std::shared_ptr<Bearer> bearer) {
    auto session = ledger_.addSession(std::move(record));
    bearers_[session.id] = std::move(bearer);
    return session;
}

Async<> Sessions::release(SessionId id) {
    if (!bearers_.contains(id)) {
        co_return;
    }
    const auto bearer = bearers_.at(id);
    const auto calls = ledger_.sessions().at(id).calls;
    forget(id);
    for (std::size_t index = 0; index < calls.size(); ++index) {
        co_await stopCall(bearer->clients[index], calls[index].handle);
    }
}

Async<> Sessions::releaseAll() {
    while (!bearers_.empty()) {
        co_await release(bearers_.begin()->first);
    }
}

void Sessions::forget(SessionId id) {
    ledger_.endSession(id);
    bearers_.erase(id);
}

}  // namespace urspd::qmi
