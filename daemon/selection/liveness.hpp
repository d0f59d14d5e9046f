#pragma once

// Whether a session that is up carries anything.

#include <chrono>
#include <cstdint>
#include <optional>

#include "selection/backoff.hpp"

namespace urspd {

class Liveness {
public:
    enum class State : std::uint8_t {
        Alive,
        /// It replaces a dead one, and has yet to answer a probe.
        Unproven,
        /// Connections get no answer. It may be the far end's fault.
        Silent,
        /// Probes get no answer.
        Dead,
    };

    /// What the session's link has seen since the last look.
    struct Signs {
        bool heard = false;
        bool sent = false;
        /// What was sent calls for an answer.
        bool asked = false;
        /// Something came that answers a connection but not a probe, such as an ICMP error.
        bool rebuffed = false;
        /// The link has looked for a neighbour, and one has answered.
        bool solicited = false;
        bool resolved = false;
    };

    static constexpr std::chrono::seconds silenceReported{10};

    explicit Liveness(bool replacesDead) : state_(replacesDead ? State::Unproven : State::Alive) {}

    State state() const { return state_; }
    /// Nothing will change until there is a sign.
    bool isAtRest() const {
        return state_ == State::Alive && !firstAsked_ && !firstSolicited_ && (!firstSent_ || unprobed_);
    }
    void observe(Signs signs, Moment now);
    bool wantsProbe(Moment now) const;
    void probed(Moment now);
    /// No probe can be sent, so none may be held against the session.
    void cannotProbe();

private:
    State state_;
    // These count from the last packet that came in.
    std::optional<Moment> firstSent_;
    std::optional<Moment> firstAsked_;
    /// Since when the next hop has been looked for, with no packet leaving.
    std::optional<Moment> firstSolicited_;
    std::optional<Moment> lastProbe_;
    unsigned probes_ = 0;
    bool unprobed_ = false;
};

}  // namespace urspd
