#include "modem/modemmanager/managed_modem.hpp"

#include <utility>

#include "base/log.hpp"

namespace urspd::mm {

ManagedModem::ManagedModem(ModemManagerSettings settings, Loop& loop, SystemBus& bus, ModemListener& listener,
                           const std::filesystem::path& runDir)
    : settings_(std::move(settings)),
      listener_(listener),
      deferred_(loop),
      client_(loop, bus, settings_.device, [this] { update(); }),
      table_(loop, settings_, client_, atRunner(), runDir / "bearers.json", [this] { update(); }),
      connector_(settings_, client_, table_, atRunner(), runDir / "contexts-not-kept") {
    if (settings_.atPort) {
        port_.emplace(loop, *settings_.atPort, runDir / "last-delivery", listener, [this] { update(); });
    }
}

void ManagedModem::establish(const SessionRequest& request, const std::optional<Credentials>& credentials,
                             std::function<void(EstablishResult)> done) {
    connector_.add(request, credentials,
                   [this, request, done = std::move(done)](const Connector::Outcome& outcome) {
                       done(resultFor(request, outcome));
                   });
    deferred_.post([this] { connector_.proceed(); });
}

void ManagedModem::release(SessionId session) {
    if (client_.modem()) {
        table_.discard(session);
    }
    deferred_.post([this] { update(); });
}

std::optional<std::string> ManagedModem::obstacle(const SessionRequest& request) const {
    if (client_.modem()) {
        const auto chosen = chooseWay(settings_, *client_.modem(), request);
        if (const auto* impossible = std::get_if<way::Impossible>(&chosen)) {
            return impossible->reason;
        }
    }
    return std::nullopt;
}

at::Runner ManagedModem::atRunner() {
    return [this](const std::string& command, at::Done done) {
        if (port_) {
            port_->run(command, std::move(done));
        } else {
            client_.runAtCommand(command, std::move(done));
        }
    };
}

EstablishResult ManagedModem::resultFor(const SessionRequest& request, const Connector::Outcome& outcome) {
    if (const auto* rejection = std::get_if<Rejection>(&outcome)) {
        return *rejection;
    }
    const auto id = std::get<SessionId>(outcome);
    const auto sessions = table_.sessions();
    if (!sessions.contains(id)) {
        return Rejection{.reason = fmt::format("bearer {} has the profile, and cannot be used", id)};
    }
    const auto& session = sessions.at(id);
    if (request.snssai &&
        !(session.request.snssai && grantsSlice(*session.request.snssai, *request.snssai))) {
        return Rejection{
            .reason = fmt::format("bearer {} has the profile, and is not known to have the slice", id)};
    }
    return toldSessions_[id] = session;
}

void ManagedModem::update() {
    table_.update();
    tellListener();
    connector_.proceed();

    const auto& modem = client_.modem();
    const bool unlocked = modem && modem->state >= MM_MODEM_STATE_DISABLED;
    const bool enabled = modem && modem->state >= MM_MODEM_STATE_ENABLED;
    const bool becameUnlocked = !std::exchange(wasUnlocked_, unlocked) && unlocked;
    const bool becameEnabled = !std::exchange(wasEnabled_, enabled) && enabled;
    if (port_ && !unlocked && !client_.instance().empty()) {
        port_->subscriberLost();
    }
    if (port_ && modem) {
        port_->setPlmn(modem->network.plmn);
        // Enabling resets some modems, and with them what has been set on our port.
        if (becameUnlocked || becameEnabled) {
            port_->subscriberKnown();
        }
    }
}

void ManagedModem::tellListener() {
    const auto& modem = client_.modem();
    const auto& instance = client_.instance();
    // Sessions may outlive a ModemManager that dies, but not the loss of the modem or a new ModemManager.
    const bool modemReplaced = toldModem_ && (!modem || modem->path != toldModem_);
    if (!instance.empty() && (std::exchange(toldInstance_, instance) != instance || modemReplaced)) {
        tellOfSessions({});
    }
    if (modemReplaced) {
        toldModem_.reset();
        listener_.modemVanished();
    }
    if (!modem) {
        return;
    }

    auto network = modem->network;
    if (port_ && network.system == System::FiveGs) {
        network.allowedNssai = port_->allowedNssai();
    }
    if (toldModem_) {
        if (std::exchange(toldNetwork_, network) != network) {
            listener_.networkChanged(network);
        }
        tellOfSessions(table_.sessions());
        return;
    }
    toldModem_ = modem->path;
    connector_.setModem(modem->identity);
    toldNetwork_ = network;
    toldSessions_ = table_.sessions();
    std::vector<Session> sessions;
    for (const auto& [id, session] : toldSessions_) {
        sessions.push_back(session);
    }
    listener_.modemAppeared(network, sessions);
}

void ManagedModem::tellOfSessions(const std::map<SessionId, Session>& sessions) {
    const auto before = std::exchange(toldSessions_, sessions);
    for (const auto& [id, session] : before) {
        if (!sessions.contains(id)) {
            listener_.sessionReleased(id);
        }
    }
    for (const auto& [id, session] : sessions) {
        if (!before.contains(id) || before.at(id) != session) {
            listener_.sessionChanged(session);
        }
    }
}

}  // namespace urspd::mm
