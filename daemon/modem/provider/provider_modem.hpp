#pragma once

#include <map>

#include "modem/modem.hpp"
#include "modem/provider/activator.hpp"
#include "modem/provider/client.hpp"
#include "modem/settings.hpp"

namespace urspd {

/// `type: dbus` and `type: qmi`: sessions from a program that exports org.urspd.Provider1.
class ProviderModem : public Modem {
public:
    ProviderModem(const ProviderSettings& settings, Loop& loop, SystemBus& bus, ModemListener& listener);

    void establish(const SessionRequest& request, const std::optional<Credentials>& credentials,
                   Clock::time_point deadline, std::function<void(EstablishResult)> done) override;
    void release(SessionId session) override;
    void reportEnforcement(SessionId session, std::uint8_t rule,
                           const std::vector<ursp::Capability>& capabilities) override;
    std::optional<std::string> obstacle(const SessionRequest& request) const override;

private:
    void appeared();
    void readState();
    void readSessions();
    void readAgainLater(const std::string& problem);
    void vanished();
    void stateChanged(const BusValue& keys);
    void sessionChanged(const BusValue& keys);
    void sessionReleased(SessionId id);
    Session remember(const BusValue& keys);
    EstablishResult readAnswer(const SessionRequest& request, const BusReply& reply);

    std::string name_;
    bool allowRoaming_;
    ModemListener& listener_;
    /// Whether the listener has been told that the provider is there.
    bool announced_ = false;
    NetworkState state_;
    /// What each living session was asked for with.
    std::map<SessionId, SessionRequest> requests_;
    std::string lastProblem_;
    Timer retry_;
    provider::Client client_;
    /// For urspd-qmi.
    std::optional<provider::Activator> activator_;
};

}  // namespace urspd
