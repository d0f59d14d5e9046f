#include "selection/liveness.hpp"

#include <gtest/gtest.h>

namespace urspd::test {
namespace {

using State = Liveness::State;

/// Looks once a second, as the daemon does. Returns after how many seconds the state came, or 0 for never.
int secondsUntil(State state, Liveness liveness, Liveness::Signs signs, bool probes) {
    for (int second = 1; second <= 60; ++second) {
        const Moment now{std::chrono::seconds(second)};
        liveness.observe(signs, now);
        if (liveness.wantsProbe(now) && probes) {
            liveness.probed(now);
        } else if (liveness.wantsProbe(now)) {
            liveness.cannotProbe();
        }
        if (liveness.state() == state) {
            return second;
        }
    }
    return 0;
}

TEST(SessionLiveness, UnansweredConnectionsAreReportedInTimeButKillNothing) {
    EXPECT_EQ(secondsUntil(State::Silent, Liveness(false), {.sent = true, .asked = true}, false), 11);
    EXPECT_EQ(secondsUntil(State::Dead, Liveness(false), {.sent = true, .asked = true}, false), 0);
}

TEST(SessionLiveness, ANextHopThatIsNotFoundIsSilenceToo) {
    EXPECT_EQ(secondsUntil(State::Silent, Liveness(false), {.solicited = true}, false), 11);
    EXPECT_EQ(secondsUntil(State::Silent, Liveness(false), {.sent = true, .solicited = true}, false), 0);
    EXPECT_EQ(secondsUntil(State::Silent, Liveness(false), {.solicited = true, .resolved = true}, false), 0);
}

TEST(SessionLiveness, AnErrorAnswersAConnectionButNotAProbe) {
    const Liveness::Signs signs{.sent = true, .asked = true, .rebuffed = true};
    EXPECT_EQ(secondsUntil(State::Silent, Liveness(false), signs, false), 0);
    EXPECT_EQ(secondsUntil(State::Dead, Liveness(false), signs, true), 6);
}

TEST(SessionLiveness, OneWayTrafficAloneIsNoFault) {
    EXPECT_EQ(secondsUntil(State::Silent, Liveness(false), {.sent = true}, false), 0);
}

TEST(SessionLiveness, UnansweredProbesKillInTime) {
    EXPECT_EQ(secondsUntil(State::Dead, Liveness(false), {.sent = true}, true), 6);
    EXPECT_EQ(secondsUntil(State::Dead, Liveness(false), {.heard = true, .sent = true}, true), 0);
}

TEST(SessionLiveness, NeedsNoLookUnlessSomethingIsAwaited) {
    Liveness liveness(false);
    EXPECT_TRUE(liveness.isAtRest());
    liveness.observe({.sent = true}, {});
    EXPECT_FALSE(liveness.isAtRest());
    liveness.cannotProbe();
    EXPECT_TRUE(liveness.isAtRest());
    liveness.observe({.sent = true, .asked = true}, {});
    EXPECT_FALSE(liveness.isAtRest());
    liveness.observe({.heard = true}, {});
    EXPECT_TRUE(liveness.isAtRest());
}

TEST(SessionLiveness, AnIdleSessionIsNotProbed) {
    EXPECT_EQ(secondsUntil(State::Dead, Liveness(false), {}, true), 0);
}

TEST(SessionLiveness, AReplacementServesOnceItIsHeardOrCannotBeProbed) {
    EXPECT_EQ(secondsUntil(State::Alive, Liveness(true), {}, true), 0);
    EXPECT_EQ(secondsUntil(State::Dead, Liveness(true), {}, true), 5);
    EXPECT_EQ(secondsUntil(State::Alive, Liveness(true), {.heard = true}, true), 1);
    EXPECT_EQ(secondsUntil(State::Alive, Liveness(true), {}, false), 1);
}

}  // namespace
}  // namespace urspd::test
