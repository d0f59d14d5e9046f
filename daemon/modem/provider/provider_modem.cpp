#include "modem/provider/provider_modem.hpp"

#include <utility>

#include "base/log.hpp"
#include "modem/provider/dictionaries.hpp"

namespace urspd {

namespace {

constexpr std::chrono::seconds rereadInterval{1};

std::optional<SessionId> readableSessionId(const BusValue& keys) {
    try {
        return keys.number<SessionId>("id");
    } catch (const ursp::Error&) {
        return std::nullopt;
    }
}

}  // namespace

ProviderModem::ProviderModem(const ProviderSettings& settings, Loop& loop, SystemBus& bus,
                             ModemListener& listener)
    : name_(settings.name),
      allowRoaming_(settings.allowRoaming),
      listener_(listener),
      retry_(loop),
      client_(loop, bus, name_,
              {.appeared = [this] { appeared(); },
               .vanished = [this] { vanished(); },
               .stateChanged = [this](const BusValue& keys) { stateChanged(keys); },
               .sessionChanged = [this](const BusValue& keys) { sessionChanged(keys); },
               .sessionReleased = [this](SessionId id) { sessionReleased(id); }}) {
    if (settings.qmi) {
        activator_.emplace(loop, bus, name_, [this](const std::string& reason) {
            listener_.problemsChanged(
                {{.text = "urspd-qmi cannot be started: " + ursp::printable(reason),
                  .remedy = "check that it is installed, and see journalctl -u urspd-qmi"}});
        });
    }
}

void ProviderModem::establish(const SessionRequest& request, const std::optional<Credentials>& credentials,
                              Clock::time_point, std::function<void(EstablishResult)> done) {
    client_.establish(
        provider::writeRequest(request, credentials, allowRoaming_),
        [this, request, done = std::move(done)](const BusReply& reply) { done(readAnswer(request, reply)); });
}

void ProviderModem::release(SessionId session) {
    client_.release(session, [this, session](const BusReply& reply) {
        if (reply.failure) {
            log::warning("{}: cannot release session {}: {}", name_, session, reply.failure->message);
        } else {
            sessionReleased(session);
        }
    });
}

void ProviderModem::reportEnforcement(SessionId session, std::uint8_t rule,
                                      const std::vector<ursp::Capability>& capabilities) {
    std::vector<std::uint32_t> codes;
    for (const auto capability : capabilities) {
        codes.emplace_back(static_cast<std::uint32_t>(capability));
    }
    client_.reportEnforcement(session, rule, codes, [this](const BusReply& reply) {
        if (reply.failure) {
            log::debug("{}: takes no enforcement report: {}", name_, reply.failure->message);
        }
    });
}

std::optional<std::string> ProviderModem::obstacle(const SessionRequest&) const {
    return !allowRoaming_ && state_.roaming == true ? std::optional(roamingObstacle) : std::nullopt;
}

void ProviderModem::appeared() {
    if (activator_) {
        activator_->providerAppeared();
    }
    readState();
}

void ProviderModem::readState() {
    client_.getNetworkState([this](const BusReply& reply) {
        if (reply.failure) {
            readAgainLater("GetNetworkState: " + reply.failure->message);
            return;
        }
        try {
            state_ = provider::readState(reply.values[0]);
            listener_.problemsChanged(provider::readProblems(reply.values[0]));
        } catch (const ursp::Error& error) {
            readAgainLater(fmt::format("GetNetworkState: {}", error.what()));
            return;
        }
        readSessions();
    });
}

void ProviderModem::readSessions() {
    client_.listSessions([this](const BusReply& reply) {
        if (reply.failure) {
            readAgainLater("ListSessions: " + reply.failure->message);
            return;
        }
        std::vector<Session> sessions;
        for (const auto& keys : reply.values[0].list()) {
            try {
                sessions.push_back(remember(keys));
            } catch (const ursp::Error& error) {
                log::warning("{}: ignoring a listed session: {}", name_, error.what());
            }
        }
        announced_ = true;
        listener_.modemAppeared(state_, sessions);
    });
}

void ProviderModem::readAgainLater(const std::string& problem) {
    if (!client_.present()) {
        return;
    }
    if (std::exchange(lastProblem_, problem) != problem) {
        log::warning("{}: {}", name_, problem);
    }
    retry_.after(rereadInterval, [this] { readState(); });
}

void ProviderModem::vanished() {
    if (activator_) {
        activator_->providerVanished();
    }
    retry_.cancel();
    requests_.clear();
    lastProblem_.clear();
    listener_.problemsChanged({});
    if (std::exchange(announced_, false)) {
        listener_.modemVanished();
    }
}

void ProviderModem::stateChanged(const BusValue& keys) {
    state_ = provider::readState(keys);
    if (announced_) {
        listener_.networkChanged(state_);
    }
    listener_.problemsChanged(provider::readProblems(keys));
}

// What is signalled before the list arrives is in the list.
void ProviderModem::sessionChanged(const BusValue& keys) {
    if (announced_) {
        listener_.sessionChanged(remember(keys));
    }
}

void ProviderModem::sessionReleased(SessionId id) {
    if (requests_.erase(id) != 0 && announced_) {
        listener_.sessionReleased(id);
    }
}

Session ProviderModem::remember(const BusValue& keys) {
    const auto id = readableSessionId(keys);
    const auto known = id ? requests_.find(*id) : requests_.end();
    auto session = provider::readSession(keys, known != requests_.end() ? known->second : SessionRequest{});
    requests_[session.id] = session.request;
    return session;
}

EstablishResult ProviderModem::readAnswer(const SessionRequest& request, const BusReply& reply) {
    if (reply.failure) {
        return Rejection{.reason = "the provider failed: " +
                                   ursp::printable(reply.failure->message.substr(0, 200))};
    }
    const bool accepted = reply.values[0].boolean();
    const auto& keys = reply.values[1];
    try {
        if (!accepted) {
            return provider::readRejection(keys);
        }
        auto session = provider::readSession(keys, request);
        requests_[session.id] = session.request;
        return session;
    } catch (const ursp::Error& error) {
        // Nobody else would ever release it.
        if (const auto id = readableSessionId(keys); accepted && id && !requests_.contains(*id)) {
            release(*id);
        }
        return Rejection{.reason = fmt::format("the provider's answer makes no sense: {}", error.what())};
    }
}

}  // namespace urspd
