#include "modem/provider/provider_modem.hpp"

#include <utility>

#include "base/log.hpp"
#include "modem/provider/dictionaries.hpp"

namespace urspd {

namespace {

constexpr const char* providerPath = "/org/urspd/Provider1";
constexpr const char* providerInterface = "org.urspd.Provider1";

// Selection has a deadline of its own. This one is longer, so that a late session is still heard of.
constexpr BusMethod establishMethod{providerInterface, "Establish", "a{sv}", "ba{sv}",
                                    std::chrono::minutes(5)};
constexpr BusMethod releaseMethod{providerInterface, "Release", "u", "", std::chrono::minutes(3)};
constexpr BusMethod listSessionsMethod{providerInterface, "ListSessions", "", "aa{sv}"};
constexpr BusMethod getStateMethod{providerInterface, "GetNetworkState", "", "a{sv}"};
constexpr BusMethod reportMethod{providerInterface, "ReportEnforcement", "uuau"};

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
      peer_(
          loop, bus, name_, [this] { readState(); }, [this] { vanished(); },
          {signal("NetworkStateChanged", "a{sv}", &ProviderModem::stateChanged),
           signal("SessionChanged", "a{sv}", &ProviderModem::sessionChanged),
           signal("SessionReleased", "u", &ProviderModem::sessionReleased)}) {}

void ProviderModem::establish(const SessionRequest& request, const std::optional<Credentials>& credentials,
                              std::function<void(EstablishResult)> done) {
    peer_.call(
        providerPath, establishMethod, {provider::writeRequest(request, credentials, allowRoaming_)},
        [this, request, done = std::move(done)](const BusReply& reply) { done(readAnswer(request, reply)); });
}

void ProviderModem::release(SessionId session) {
    peer_.call(providerPath, releaseMethod, {session}, [this, session](const BusReply& reply) {
        if (reply.failure) {
            log::warning("{}: cannot release session {}: {}", name_, session, reply.failure->message);
        } else {
            sessionReleased(session);
        }
    });
}

void ProviderModem::reportEnforcement(SessionId session, std::uint8_t rule,
                                      const std::vector<ursp::Capability>& capabilities) {
    BusValue::List codes;
    for (const auto capability : capabilities) {
        codes.emplace_back(static_cast<std::uint32_t>(capability));
    }
    peer_.call(providerPath, reportMethod, {session, std::uint32_t{rule}, codes},
               [this](const BusReply& reply) {
                   if (reply.failure) {
                       log::debug("{}: takes no enforcement report: {}", name_, reply.failure->message);
                   }
               });
}

std::optional<std::string> ProviderModem::obstacle(const SessionRequest&) const {
    return !allowRoaming_ && state_.roaming == true ? std::optional(roamingObstacle) : std::nullopt;
}

Peer::Signal ProviderModem::signal(const char* member, const char* signature,
                                   void (ProviderModem::*handler)(const BusValue&)) {
    const auto received = [this, member, handler](const std::string& path, const BusValue::List& arguments) {
        try {
            if (path == providerPath) {
                (this->*handler)(arguments[0]);
            }
        } catch (const ursp::Error& error) {
            log::warning("{}: ignoring {}: {}", name_, member, error.what());
        }
    };
    return {providerInterface, member, signature, received};
}

void ProviderModem::readState() {
    peer_.call(providerPath, getStateMethod, {}, [this](const BusReply& reply) {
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
    peer_.call(providerPath, listSessionsMethod, {}, [this](const BusReply& reply) {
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
    if (peer_.owner().empty()) {
        return;
    }
    if (std::exchange(lastProblem_, problem) != problem) {
        log::warning("{}: {}", name_, problem);
    }
    retry_.after(rereadInterval, [this] { readState(); });
}

void ProviderModem::vanished() {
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

void ProviderModem::sessionReleased(const BusValue& id) {
    if (requests_.erase(id.number<SessionId>()) != 0 && announced_) {
        listener_.sessionReleased(id.number<SessionId>());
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
