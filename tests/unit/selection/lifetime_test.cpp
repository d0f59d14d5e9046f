// How long sessions and paths live, and what survives a restart.

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <ursp/error.hpp>

#include "selection/bench.hpp"

namespace urspd::test {
namespace {

using Ids = std::vector<SessionId>;

class Lifetime : public Bench {
protected:
    Lifetime() { setRoutes({"[{dnn: a}]"}); }

    PathId pathOf(int rule) { return selector.demand(matching({rule})).path; }
    bool lives(PathId path) const { return selector.paths().contains(path); }

    static std::string until(int minute) {
        return fmt::format(
            "[{{dnn: a, time-window: {{start: 2026-01-01T00:00:00Z, stop: 2026-01-01T00:{:02}:00Z}}}}]",
            minute);
    }
};

TEST_F(Lifetime, OnlyOwnSessionsAreReleasedWhenIdle) {
    existing({.dnn = "other"});
    send();
    accept();
    pass(4min);
    selector.sessionUsed(2);
    EXPECT_EQ(selector.nextDeadline(), now.monotonic + 5min);
    pass(5min - 1ms);
    EXPECT_EQ(takeReleases(), Ids{});
    pass(1h);
    EXPECT_EQ(takeReleases(), Ids{2});
    EXPECT_EQ(selector.paths().size(), 1);
    EXPECT_EQ(send(), "ask a");
}

TEST_F(Lifetime, ASessionThatAnotherProgramSharesIsNeverIdle) {
    send();
    Session session = accept();
    session.shared = true;
    selector.sessionChanged(session);
    pass(1h);
    EXPECT_EQ(takeReleases(), Ids{});
    session.shared = false;
    selector.sessionChanged(session);
    pass(5min);
    EXPECT_EQ(takeReleases(), Ids{1});
}

TEST_F(Lifetime, AnOpenConnectionIsUse) {
    bool open = true;
    selector.setConnectionCheck([&open](SessionId) { return open; });
    send();
    accept();
    pass(1h);
    EXPECT_EQ(takeReleases(), Ids{});
    open = false;
    pass(5min);
    EXPECT_EQ(takeReleases(), Ids{1});
}

TEST_F(Lifetime, ALinkMayBlinkButTheNextRouteServesWithinTwoSeconds) {
    setRoutes({"[{dnn: a}, {dnn: b}]"});
    existing({.dnn = "b"});
    send();
    const Session session = accept();
    const PathId path = pathOf(1);
    selector.setLinkReady(session.id, {});
    pass(1s);
    EXPECT_EQ(send(), "wait");
    linkUp(session);
    pass(1min);
    EXPECT_EQ(pathOf(1), path);

    selector.setLinkReady(session.id, {});
    EXPECT_LT(selector.nextDeadline(), now.monotonic + 2s);
    pass(2s);
    EXPECT_EQ(send(), "session 1");
    EXPECT_FALSE(lives(path));
    EXPECT_EQ(takeReleases(), Ids{});
    pass(settings.establishTimeout);
    EXPECT_EQ(takeReleases(), Ids{2});
}

TEST_F(Lifetime, ADeletedLinkHasAlmostThreeSecondsToBeMadeAgain) {
    setRoutes({"[{dnn: a}, {dnn: b}]"});
    existing({.dnn = "b"});
    send();
    const Session session = accept();
    selector.setLinkReady(session.id, {});
    selector.setLinkGone(session.id, true);
    pass(1s);
    selector.setLinkGone(session.id, false);
    pass(1500ms);
    EXPECT_EQ(send(), "wait");
    pass(400ms);
    EXPECT_EQ(send(), "session 1");
}

TEST_F(Lifetime, AFaultOfTheLinkIsRememberedUntilASessionWorks) {
    send();
    const Session session = accept();
    selector.setLinkReady(session.id, {});
    selector.setLinkFault(session.id, "broken");
    EXPECT_EQ(takeReleases(), Ids{1});
    EXPECT_EQ(send(), "fail");
    EXPECT_EQ(selector.linkFaults(), std::set<std::string>{"broken"});
    pass(settings.backoffMin);
    EXPECT_EQ(send(), "ask a");
    accept();
    EXPECT_TRUE(selector.linkFaults().empty());
}

TEST_F(Lifetime, ASessionThatKeepsEndingIsAskedForLessAndLessOften) {
    for (const auto life : {100ms, 2000ms, 20000ms}) {
        restart();
        selector.setModemAvailable(true);
        pass(1h);
        int requests = 0;
        for (const auto end = now.monotonic + 10min; now.monotonic < end; pass(100ms)) {
            if (send() == "ask a") {
                ++requests;
                const Session session = accept();
                pass(life);
                selector.sessionReleased(session.id);
            }
        }
        EXPECT_THAT(requests, testing::AllOf(testing::Gt(5), testing::Lt(15))) << life.count();
    }
}

TEST_F(Lifetime, AnIdleTimeOfZeroMeansNever) {
    settings.idleRelease = 0s;
    apply();
    send();
    accept();
    pass(1000h);
    EXPECT_EQ(takeReleases(), Ids{});
}

TEST_F(Lifetime, ASessionThatOutlivesItsReleaseIsStillOwned) {
    send();
    const Session session = accept();
    pass(5min);
    EXPECT_EQ(takeReleases(), Ids{1});
    selector.sessionsListed({session});
    EXPECT_TRUE(selector.owns(1));
}

TEST_F(Lifetime, ASessionAnnouncedBeforeTheAnswerIsOwned) {
    send();
    const Session session = existing(asked.request);
    selector.established(asked.ticket, session);
    EXPECT_TRUE(selector.owns(session.id));
}

TEST_F(Lifetime, AnOlderSessionGivenAsTheAnswerServesButIsNotOwned) {
    const Session session = existing({.dnn = "a", .snssai = slice("1")});
    EXPECT_EQ(send(), "ask a");
    selector.established(asked.ticket, session);
    selector.sessionsListed({session});
    EXPECT_EQ(send(), "session 1");
    EXPECT_FALSE(selector.owns(1));
}

TEST_F(Lifetime, ALateAcceptIsOwned) {
    send();
    pass(30s);
    EXPECT_EQ(send(), "fail");
    pass(1h);
    accept();
    EXPECT_EQ(send(), "session 1");
    EXPECT_TRUE(selector.owns(1));
}

TEST_F(Lifetime, ASessionWhoseAnswerWasLostIsOwnedButNotOneThatFollowsARejection) {
    setRoutes({"[{dnn: a}]", "[{dnn: b}]"});
    send();
    reject({.reason = "no reply"});
    EXPECT_TRUE(selector.owns(existing(asked.request).id));
    send(matching({2}));
    reject();
    EXPECT_FALSE(selector.owns(existing(asked.request).id));
}

TEST_F(Lifetime, AnIdUsedAgainIsAnotherSession) {
    send();
    Session session = accept();
    const PathId path = pathOf(1);
    session.mtu = 1400;
    selector.sessionChanged(session);
    EXPECT_TRUE(lives(path));
    session.request.dnn = "b";
    selector.sessionsListed({session});
    EXPECT_FALSE(lives(path));
    EXPECT_FALSE(selector.owns(1));
    EXPECT_EQ(send(), "ask a");
}

TEST_F(Lifetime, APathEndsWithItsSessionAndItsIdIsNotUsedNext) {
    existing({.dnn = "a"});
    const PathId path = pathOf(1);
    selector.sessionsListed({});
    EXPECT_TRUE(selector.paths().empty());
    pass(1min);
    existing({.dnn = "a"});
    EXPECT_NE(pathOf(1), path);
}

TEST_F(Lifetime, EqualConditionsShareAPathThatOutlivesThePolicyButNotTheWindow) {
    setRoutes({until(1), until(1), until(2), "[{dnn: a}]"});
    existing({.dnn = "a"});
    const std::array paths{pathOf(1), pathOf(3), pathOf(4)};
    EXPECT_EQ(pathOf(2), paths[0]);
    EXPECT_EQ(selector.paths().size(), 3);
    EXPECT_FALSE(selector.paths().at(paths[2]).conditional);
    setRoutes({});
    EXPECT_EQ(selector.nextDeadline(), now.monotonic + 1min);
    pass(1min);
    EXPECT_FALSE(lives(paths[0]));
    EXPECT_TRUE(lives(paths[1]));
    EXPECT_TRUE(lives(paths[2]));
}

TEST_F(Lifetime, APathEndsWhenItsSliceIsWithdrawnOrItsLadnLeft) {
    setRoutes({"[{snssai: 1}]", "[{dnn: campus}]"});
    network.tac = 7;
    network.ladns = {{"campus", {{home, 7}}}};
    apply();
    existing({.snssai = slice("1")});
    existing({.dnn = "campus"});
    const std::array paths{pathOf(1), pathOf(2)};
    network.allowedNssai = {slice("2")};
    apply();
    EXPECT_FALSE(lives(paths[0]));
    EXPECT_TRUE(lives(paths[1]));
    network.tac = 8;
    apply();
    EXPECT_FALSE(lives(paths[1]));
    EXPECT_EQ(selector.paths().size(), 2);
    EXPECT_EQ(send(matching({1, 2})), "fail");
}

TEST_F(Lifetime, ConditionsCannotUseUpThePathIdsOfNewSessions) {
    Texts routes{"[{dnn: b}]"};
    for (int minute = 1; minute <= 20; ++minute) {
        routes.push_back(until(minute));
    }
    setRoutes(routes);
    existing({.dnn = "a"});
    EXPECT_EQ(send(matching({9})), "session 1");
    EXPECT_EQ(why(matching({10})), "no path id is left: widen the mark mask");
    existing({.dnn = "b"});
    EXPECT_EQ(send(), "session 2");
}

TEST_F(Lifetime, EnforcementIsReportedOncePerRuleAndSession) {
    setRules(
        R"([{precedence: 1, match: {capability: [ims, mms]}, routes: [{dnn: a}], report-enforcement: true},
                 {precedence: 2, match: {capability: supl}, routes: [{dnn: a}]}])");
    send();
    accept();
    EXPECT_TRUE(reports.empty());
    send();
    send();
    send(matching({2}));
    restart();
    selector.setModemAvailable(true);
    send();
    ASSERT_EQ(reports.size(), 1);
    EXPECT_EQ(reports[0].capabilities, (std::vector{ursp::Capability{1}, ursp::Capability{2}}));
    selector.sessionReleased(1);
    existing({.dnn = "a"});
    send();
    ASSERT_EQ(reports.size(), 2);
    EXPECT_EQ(reports[1].session, 2);
}

TEST_F(Lifetime, ARestartKeepsSessionsPathsOwnershipAndBackoff) {
    setRoutes({until(30), "[{dnn: b}]"});
    network.supi = "imsi-001010000000001";
    apply();
    selector.setLinkReady(Offload::Non3gpp, {Payload::Ipv4});
    existing({.dnn = "\xff\x01"});
    send();
    accept();
    send(matching({2}));
    reject({.cause = 26, .backoff = 60s});
    const auto paths = selector.paths();
    const auto sessions = selector.sessions();
    const std::string snapshot = selector.snapshot();
    EXPECT_EQ(snapshot.find("0000000001"), std::string::npos);

    pass(10s);
    restart();
    EXPECT_EQ(selector.snapshot(), snapshot);
    EXPECT_EQ(selector.paths(), paths);
    EXPECT_EQ(selector.sessions(), sessions);
    EXPECT_TRUE(selector.owns(2));
    EXPECT_EQ(send(), "session 2");
    selector.setModemAvailable(true);
    apply();
    EXPECT_EQ(send(matching({2})), "fail");
}

TEST_F(Lifetime, ARequestUnderWayIsNotRepeatedAfterARestartAndItsSessionIsOwned) {
    send();
    restart();
    selector.setModemAvailable(true);
    selector.sessionsListed({});
    pass(29s);
    EXPECT_EQ(send(), "wait");
    existing(asked.request);
    EXPECT_TRUE(selector.owns(1));
    selector.sessionReleased(1);
    EXPECT_EQ(send(), "ask a");
}

TEST_F(Lifetime, ADamagedSnapshotChangesNothing) {
    existing({.dnn = "a"});
    const std::string snapshot = selector.snapshot();
    for (const std::size_t length : {std::size_t{0}, snapshot.size() / 2, snapshot.size() - 1}) {
        EXPECT_THROW(selector.restore(snapshot.substr(0, length)), ursp::Error);
    }
    EXPECT_EQ(send(), "session 1");
}

}  // namespace
}  // namespace urspd::test
