#pragma once

#include <filesystem>
#include <map>
#include <optional>

#include "modem/at/policy_port.hpp"
#include "modem/deferred.hpp"
#include "modem/modem.hpp"
#include "modem/modemmanager/connector.hpp"
#include "modem/modemmanager/network_manager.hpp"

namespace urspd::mm {

/// `type: modemmanager`
class ManagedModem : public Modem {
public:
    ManagedModem(ModemManagerSettings settings, Loop& loop, SystemBus& bus, ModemListener& listener,
                 const std::filesystem::path& runDir);

    void establish(const SessionRequest& request, const std::optional<Credentials>& credentials,
                   Clock::time_point deadline, std::function<void(EstablishResult)> done) override;
    void release(SessionId session) override;
    /// Neither ModemManager nor TS 27.007 has a way to send one.
    void reportEnforcement(SessionId, std::uint8_t, const std::vector<ursp::Capability>&) override {}
    std::optional<std::string> obstacle(const SessionRequest& request) const override;

private:
    at::Runner atRunner();
    EstablishResult resultFor(const SessionRequest& request, const Connector::Outcome& outcome);
    std::map<SessionId, Session> sessions() const;
    at::PortFacts portFacts() const { return port_ ? port_->facts() : at::PortFacts{}; }
    void update();
    void tellOfProblems();
    void tellListener();
    void tellOfSessions(const std::map<SessionId, Session>& sessions);

    ModemManagerSettings settings_;
    ModemListener& listener_;
    Deferred deferred_;
    Client client_;
    std::optional<at::PolicyPort> port_;
    BearerTable table_;
    ProfileFinder finder_;
    Connector connector_;
    NetworkManagerWatch networkManager_;

    // What the listener has been told.
    std::string toldInstance_;
    /// Its object path, while there is a modem.
    std::optional<std::string> toldModem_;
    NetworkState toldNetwork_;
    std::map<SessionId, Session> toldSessions_;
    bool wasUnlocked_ = false;
    bool wasEnabled_ = false;
};

}  // namespace urspd::mm
