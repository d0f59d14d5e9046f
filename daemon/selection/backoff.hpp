#pragma once

// What has failed, and when it may be asked for again.

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "selection/session.hpp"
#include "selection/settings.hpp"

namespace urspd {

using Moment = std::chrono::steady_clock::time_point;

struct Failure {
    /// What else a back-off from the network holds for (TS 24.501 6.2.7, 6.2.8).
    enum class Scope : std::uint8_t { Request, SliceAndDnn, Slice };

    SessionRequest request;
    Scope scope = Scope::Request;
    std::string reason;
    /// Failures in a row.
    unsigned count = 0;
    Moment until;
    bool fromNetwork = false;
    /// Traffic went past this failure and waits for that request. The back-off lasts as long, or two slow
    /// routes would be tried in turn for ever.
    std::optional<SessionRequest> passedFor;
    /// A retry is under way while a later route works. From this moment traffic stops waiting for it.
    std::optional<Moment> patienceEnds;
    /// The session was granted, and given up for a fault of its link. The next daemon does not learn this.
    bool ofLink = false;

    bool blocks(Moment now) const { return passedFor || now < until; }
    bool covers(const SessionRequest& other) const;
};

/// What cause #68 said about one S-NSSAI and DNN.
struct SscBan {
    std::optional<std::string> dnn;
    std::optional<ursp::Snssai> snssai;
    std::vector<std::uint8_t> modes;
};

struct Backoff {
    using UnderWay = std::function<bool(const SessionRequest&)>;

    std::vector<Failure> failures;
    std::vector<SscBan> sscBans;

    /// `count` is the number of failures in a row, this one included.
    void record(const SessionRequest& request, const Rejection& rejection, unsigned count,
                const SelectionSettings& settings, Moment now);
    void forget(const SessionRequest& request);
    /// Ends the back-offs that the daemon chose itself.
    void liftOwn(Moment now);
    /// Notes the requests that have ended, and drops failures that are long past.
    void settle(const UnderWay& underWay, const SelectionSettings& settings, Moment now);

    /// The last failure of this very request, blocking or not.
    const Failure* history(const SessionRequest& request) const;
    Failure* history(const SessionRequest& request);
    unsigned failuresInARow(const SessionRequest& request) const;
    const Failure* blocking(const SessionRequest& request, Moment now) const;
    bool sscModeBanned(const SessionRequest& request) const;
};

}  // namespace urspd
