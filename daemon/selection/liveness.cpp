#include "selection/liveness.hpp"

namespace urspd {
namespace {

constexpr std::chrono::seconds probeInterval(1);
/// Enough to ride out a handover, and few enough to fail over within ten seconds.
constexpr unsigned probesTolerated = 4;

}  // namespace

void Liveness::observe(Signs signs, Moment now) {
    if (signs.heard) {
        *this = Liveness(false);
        return;
    }
    const auto note = [now](std::optional<Moment>& first, bool happened, bool resolved) {
        if (resolved) {
            first.reset();
        } else if (happened && !first) {
            first = now;
        }
    };
    note(firstSent_, signs.sent || (signs.solicited && !signs.resolved), false);
    note(firstAsked_, signs.asked, signs.rebuffed);
    note(firstSolicited_, signs.solicited, signs.sent || signs.resolved);
    const auto isLongAgo = [now](const std::optional<Moment>& first) {
        return first && now - *first >= silenceReported;
    };
    if (probes_ >= probesTolerated && now - *lastProbe_ >= probeInterval) {
        state_ = State::Dead;
    } else if (state_ == State::Alive || state_ == State::Silent) {
        state_ = isLongAgo(firstAsked_) || isLongAgo(firstSolicited_) ? State::Silent : State::Alive;
    }
}

bool Liveness::wantsProbe(Moment now) const {
    const auto& since = lastProbe_ ? lastProbe_ : firstSent_;
    return since ? now - *since >= probeInterval : state_ == State::Unproven;
}

void Liveness::probed(Moment now) {
    lastProbe_ = now;
    ++probes_;
    unprobed_ = false;
}

void Liveness::cannotProbe() {
    probes_ = 0;
    unprobed_ = true;
    state_ = state_ == State::Silent ? State::Silent : State::Alive;
}

}  // namespace urspd
