#include "modem/static_modem.hpp"

#include <utility>

#include "modem/parameter_match.hpp"

namespace urspd {

StaticModem::StaticModem(StaticModemSettings settings, Loop& loop, ModemListener& listener)
    : settings_(std::move(settings)), deferred_(loop) {
    deferred_.post([this, &listener] { listener.modemAppeared(settings_.network, settings_.sessions); });
}

void StaticModem::establish(const SessionRequest& request, const std::optional<Credentials>&,
                            Clock::time_point, std::function<void(EstablishResult)> done) {
    deferred_.post([this, request, done = std::move(done)] {
        if (const auto* session = sessionFor(request)) {
            done(*session);
        } else {
            done(Rejection{.reason = obstacle(request).value_or("")});
        }
    });
}

std::optional<std::string> StaticModem::obstacle(const SessionRequest& request) const {
    if (sessionFor(request) == nullptr) {
        return "no entry of modem.sessions has these parameters";
    }
    return std::nullopt;
}

const Session* StaticModem::sessionFor(const SessionRequest& request) const {
    std::vector<SessionRequest> offers;
    offers.reserve(settings_.sessions.size());
    for (const auto& session : settings_.sessions) {
        offers.push_back(session.request);
    }
    const auto best = bestOffer(offers, request);
    return best ? &settings_.sessions[*best] : nullptr;
}

}  // namespace urspd
