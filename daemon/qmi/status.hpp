#pragma once

#include "modem/problem.hpp"
#include "qmi/values.hpp"

namespace urspd::qmi {

/// What GetNetworkState returns.
struct Status {
    NetworkState network;
    std::vector<ModemProblem> problems;
    bool operator==(const Status&) const = default;
};

NetworkState networkState(const std::optional<Subscriber>& subscriber, const Registration& registration,
                          const std::optional<std::vector<ursp::Snssai>>& allowedNssai);

/// Without a modem. The subscriber stays, since the policy in force depends on it.
NetworkState unregistered(const NetworkState& last);

}  // namespace urspd::qmi
