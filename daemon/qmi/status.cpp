#include "qmi/status.hpp"

namespace urspd::qmi {

NetworkState networkState(const std::optional<Subscriber>& subscriber, const Registration& registration,
                          const std::optional<std::vector<ursp::Snssai>>& allowedNssai) {
    using ursp::SessionType;
    NetworkState state{.registered = registration.system.has_value()};
    state.capabilities.types = {SessionType::Ipv4, SessionType::Ipv6, SessionType::Ipv4v6};
    state.capabilities.atsss = false;
    if (subscriber) {
        state.supi = "imsi-" + subscriber->imsi;
        state.homePlmn = subscriber->homePlmn;
    }
    if (registration.system) {
        state.system = *registration.system;
        state.roaming = registration.roaming;
        state.plmn = registration.plmn;
        state.tac = registration.tac;
        state.cell = registration.cell;
    }
    if (registration.system == System::FiveGs) {
        state.allowedNssai = allowedNssai;
    }
    return state;
}

NetworkState unregistered(const NetworkState& last) {
    auto state = networkState(std::nullopt, {}, std::nullopt);
    state.supi = last.supi;
    state.homePlmn = last.homePlmn;
    return state;
}

}  // namespace urspd::qmi
