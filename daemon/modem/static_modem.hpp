#pragma once

#include "modem/deferred.hpp"
#include "modem/modem.hpp"
#include "modem/settings.hpp"

namespace urspd {

/// `type: static`: links that someone else has set up stand for sessions.
class StaticModem : public Modem {
public:
    StaticModem(StaticModemSettings settings, Loop& loop, ModemListener& listener);

    void establish(const SessionRequest& request, const std::optional<Credentials>& credentials,
                   Clock::time_point deadline, std::function<void(EstablishResult)> done) override;
    void release(SessionId) override {}
    void reportEnforcement(SessionId, std::uint8_t, const std::vector<ursp::Capability>&) override {}
    std::optional<std::string> obstacle(const SessionRequest& request) const override;

private:
    const Session* sessionFor(const SessionRequest& request) const;

    StaticModemSettings settings_;
    Deferred deferred_;
};

}  // namespace urspd
