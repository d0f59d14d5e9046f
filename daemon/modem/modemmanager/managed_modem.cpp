#include "modem/modemmanager/managed_modem.hpp"

#include <algorithm>
#include <utility>

#include "base/log.hpp"
#include "modem/modemmanager/network_state.hpp"
#include "modem/modemmanager/problems.hpp"
#include "selection/reuse.hpp"

namespace urspd::mm {

ManagedModem::ManagedModem(ModemManagerSettings settings, Loop& loop, SystemBus& bus, ModemListener& listener,
                           const std::filesystem::path& runDir)
    : settings_(std::move(settings)),
      listener_(listener),
      deferred_(loop),
      client_(loop, bus, settings_.device, [this] { update(); }),
      table_(loop, settings_, client_, atRunner(), runDir / "bearers.json", [this] { update(); }),
      finder_(settings_, client_, atRunner(), runDir / "contexts-not-kept"),
      connector_(loop, settings_, client_, table_, finder_),
      networkManager_(loop, bus, [this] { update(); }) {
    if (settings_.atPort) {
        port_.emplace(loop, *settings_.atPort, runDir / "last-delivery", listener, [this] { update(); });
    }
}

void ManagedModem::establish(const SessionRequest& request, const std::optional<Credentials>& credentials,
                             Clock::time_point deadline, std::function<void(EstablishResult)> done) {
    connector_.add(request, credentials, deadline,
                   [this, request, done = std::move(done)](const Connector::Outcome& outcome) {
                       done(resultFor(request, outcome));
                       // The attempt may have shown a problem.
                       deferred_.post([this] { tellOfProblems(); });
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
    const auto& modem = client_.modem();
    if (!modem) {
        return std::nullopt;
    }
    const auto chosen = chooseWay(settings_, *modem, request);
    if (const auto* impossible = std::get_if<way::Impossible>(&chosen)) {
        return impossible->reason;
    }
    // Unless a session that is up may serve it, which is for the connector to find out.
    const auto mayServe = [&](const auto& entry) {
        const auto& held = entry.second.request;
        return request.snssai ? sameSlice(held.snssai, request.snssai) : sameDnn(held.dnn, request.dnn);
    };
    const auto holders = portHolders(*modem, table_.unsettled());
    if (!holders.empty() && !table_.standsInWayOf(request) &&
        std::ranges::none_of(table_.sessions(), mayServe)) {
        return portsHeldReason(*modem, holders);
    }
    return std::nullopt;
}

// Asked for the same APN, ModemManager gives NetworkManager a bearer that is connected already.
std::map<SessionId, Session> ManagedModem::sessions() const {
    auto sessions = table_.sessions();
    for (auto& [id, session] : sessions) {
        session.shared = networkManager_.uses(client_.modem()->path, session.interface);
    }
    return sessions;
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
    const auto sessions = this->sessions();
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
    // ModemManager sees to this too, but only for bearers that were created under this setting.
    if (!settings_.allowRoaming && client_.modem() && client_.modem()->network.roaming == true) {
        for (const auto& [id, session] : table_.sessions()) {
            table_.discard(id);
        }
    }
    tellListener();
    tellOfProblems();
    connector_.proceed();

    const auto& modem = client_.modem();
    const bool unlocked = modem && modem->state >= MM_MODEM_STATE_DISABLED;
    const bool enabled = modem && modem->state >= MM_MODEM_STATE_ENABLED;
    const bool becameUnlocked = !std::exchange(wasUnlocked_, unlocked) && unlocked;
    const bool becameEnabled = !std::exchange(wasEnabled_, enabled) && enabled;
    // A mistake in `profiles` is to show before any traffic needs them.
    if (becameEnabled && !settings_.profiles.empty()) {
        client_.listProfiles([](const auto&) {});
    }
    if (port_ && !unlocked && !client_.instance().empty()) {
        port_->subscriberLost();
    }
    if (port_ && modem) {
        port_->setNetwork(networkState(*modem, {}));
        // Enabling resets some modems, and with them what has been set on our port.
        if (becameUnlocked || becameEnabled) {
            port_->subscriberKnown(modem->quectel);
        }
    }
}

void ManagedModem::tellOfProblems() {
    const auto& modem = client_.modem();
    if (!modem) {
        listener_.problemsChanged({});
        return;
    }
    Circumstances circumstances{portFacts(), client_.storedProfiles(), client_.enableFailure(),
                                networkManager_.manages(modem->path), portHolders(*modem)};
    std::erase_if(circumstances.foreignHolders, [this](SessionId id) { return table_.owns(id); });
    listener_.problemsChanged(findProblems(settings_, *modem, circumstances));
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

    const auto network = networkState(*modem, portFacts());
    if (toldModem_) {
        if (std::exchange(toldNetwork_, network) != network) {
            listener_.networkChanged(network);
        }
        tellOfSessions(sessions());
        return;
    }
    toldModem_ = modem->path;
    finder_.setModem(modem->identity);
    toldNetwork_ = network;
    toldSessions_ = this->sessions();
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
