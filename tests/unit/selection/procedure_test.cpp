// The steps of TS 24.526 4.2.2.2 and 4.2.2.3, each under every role. Test names start with the step.

#include "selection/bench.hpp"

namespace urspd::test {
namespace {

using enum ursp::SessionType;
using Kind = ursp::Area::Kind;

class Procedure : public Bench, public testing::WithParamInterface<Role> {
protected:
    Procedure() {
        settings.role = GetParam();
        apply();
    }

    static bool isUe() { return GetParam() == Role::Ue; }
    static bool isWAgf() { return GetParam() == Role::WAgf; }

    /// Rule 1 goes to DNN "here" in that place, and to "away" elsewhere.
    void confineTo(Kind kind, std::uint64_t id) {
        setRoutes({"[{dnn: here}, {dnn: away}]"});
        const ursp::Area area{kind, {{.places = {{home, 0x7777777}, {home, id}}}}};
        rules[0].routes[0].components.emplace_back(ursp::route::Location{{area}});
        selector.setPolicy(rules);
        apply();
    }

    /// The request that traffic would wait for.
    std::string wanted(const Demand& traffic = matching({1})) {
        const Selector before = selector;
        std::string text = send(traffic);
        selector = before;
        return text;
    }
};

const Demand appTraffic = matching({1}, Payload::Ipv4, 1);
const Demand unmatchedApp = matching({}, Payload::Ipv4, 1);

TEST_P(Procedure, LocalOffloadComesBeforeEveryRuleForAUe) {
    setRoutes({"[{dnn: a}]"});
    setApp({.localRoutes = routesOf("[{offload: non-3gpp}]")});
    EXPECT_EQ(wanted(appTraffic), "ask a");
    selector.setLinkReady(Offload::Non3gpp, {Payload::Ipv4});
    EXPECT_EQ(describe(selector.ruleOutcome(1, 1, Payload::Ipv4)), isUe() ? "offload" : "wait");
    EXPECT_EQ(send(appTraffic), isUe() ? "offload" : "ask a");
}

TEST_P(Procedure, ARulesAreTriedByAscendingPrecedence) {
    setRules(R"([{precedence: 9, match: {port: 1}, routes: [{dnn: nine}]},
                 {precedence: 3, match: {port: 1}, routes: [{dnn: three}]},
                 {precedence: 1, match: {port: 2}, routes: [{dnn: one}]}])");
    EXPECT_TRUE(selector.takeActions().empty());
    EXPECT_EQ(send(matching({9, 3})), "ask three");
    EXPECT_EQ(selector.outcome(matching({9, 3})).rule, 3);
}

TEST_P(Procedure, AAnIgnoredRuleIsPassedOver) {
    setRoutes({"[{dnn: a}]", "[{dnn: b}]"});
    rules[0].ignored = "unknown component";
    selector.setPolicy(rules);
    EXPECT_EQ(send(matching({1, 2})), "ask b");
}

TEST_P(Procedure, AI1ASessionMatchesWhateverItsAccess) {
    setRoutes({"[{snssai: [2, 1-ffffff], dnn: [x, INTERNET], access: 3gpp}]",
               "[{snssai: 1, dnn: internet, multi-access: true}]"});
    existing({.dnn = "internet", .snssai = slice("1"), .access = ursp::Access::Non3gpp});
    EXPECT_EQ(send(), "session 1");
    EXPECT_EQ(send(matching({2})), "session 1");
}

TEST_P(Procedure, AI1OneFamilyMatchesDualStackOnlyWithItsCause) {
    setRoutes({"[{dnn: a, type: ipv4v6}]"});
    existing({.dnn = "a", .type = Ipv4v6}, Ipv4);
    existing({.dnn = "a", .type = Ipv4v6}, Ipv4, 51);
    EXPECT_EQ(wanted(), "ask a ipv4v6");
    existing({.dnn = "a", .type = Ipv4v6}, Ipv4, 50);
    existing({.dnn = "a", .type = Ipv4v6}, Ipv6, 51);
    EXPECT_EQ(send(), "session 3");
    EXPECT_EQ(send(matching({1}, Payload::Ipv6)), "session 4");
}

TEST_P(Procedure, AI1TrafficThatTheSessionCannotCarryTakesTheNextRoute) {
    setRoutes({"[{dnn: a, type: ipv4v6}, {dnn: b, type: ipv6}, {dnn: c}]"});
    EXPECT_EQ(send(), "ask a ipv4v6");
    accept(Ipv6);
    EXPECT_EQ(send(matching({1}, Payload::Ipv6)), "session 1");
    EXPECT_EQ(send(), "ask c");
}

TEST_P(Procedure, AI2ASessionWithAnyOtherParameterDoesNotMatch) {
    setRoutes({"[{dnn: a}]"});
    existing({.dnn = "a", .snssai = slice("1")});
    existing({.dnn = "a", .type = Ipv4v6});
    existing({.dnn = "a", .sscMode = 1});
    existing({.dnn = "a", .pairId = 1});
    existing({.dnn = "a", .rsn = 0});
    existing({});
    EXPECT_EQ(send(), "ask a");
}

TEST_P(Procedure, AI2iiiTheApplicationsDnnIsNoOtherParameter) {
    setRules("[{precedence: 1, match: {dnn: [a, b]}, routes: [{snssai: 1}]}]");
    setApp({.identity = {.dnn = "b"}});
    existing({.dnn = "a", .snssai = slice("1")});
    existing({.snssai = slice("1")});
    EXPECT_EQ(wanted(appTraffic), "ask 1 b");
    existing({.dnn = "b", .snssai = slice("1")});
    EXPECT_EQ(send(appTraffic), "session 3");
}

TEST_P(Procedure, AIRouteChoiceDecidesBetweenABetterRouteAndAnExistingSession) {
    setRoutes({"[{dnn: a}, {dnn: b}, {dnn: c}]"});
    existing({.dnn = "c"});
    existing({.dnn = "b"});
    EXPECT_EQ(wanted(), "ask a");
    settings.routeChoice = RouteChoice::ExistingFirst;
    apply();
    EXPECT_EQ(send(), "session 2");
    EXPECT_EQ(why(), "a session matches");
}

TEST_P(Procedure, AII1RoutesAreTriedByAscendingPrecedence) {
    setRoutes({"[{precedence: 7, dnn: a}, {precedence: 2, dnn: b}]"});
    EXPECT_EQ(send(), "ask b");
}

TEST_P(Procedure, AII2iOnlyAUeOffloadsAndOnlyWhileTheLinkIsThere) {
    setRoutes({"[{offload: non-3gpp}, {offload: prose-relay}, {dnn: a}]"});
    selector.setLinkReady(Offload::ProseRelay, {Payload::Ipv4, Payload::Ipv6});
    EXPECT_EQ(wanted(), isUe() ? "relay" : "ask a");
    selector.setLinkReady(Offload::Non3gpp, {Payload::Ipv4});
    EXPECT_EQ(wanted(), isUe() ? "offload" : "ask a");
    EXPECT_EQ(wanted(matching({1}, Payload::Ipv6)), isUe() ? "relay" : "ask a");
    selector.setLinkReady(Offload::Non3gpp, {});
    selector.setLinkReady(Offload::ProseRelay, {});
    EXPECT_EQ(send(), "ask a");
    EXPECT_TRUE(selector.paths().empty());
}

TEST_P(Procedure, AII2iiAnUnsupportedTypeIsSkippedAndForAUeAnSscModeToo) {
    setRoutes({"[{type: ipv4v6}, {dnn: a, ssc-mode: 2}, {dnn: b}]"});
    network.capabilities = {.types = {Ipv4}, .sscModes = {1}};
    apply();
    EXPECT_EQ(send(), isUe() ? "ask b" : "ask a ssc2");
}

TEST_P(Procedure, AII2iiiATimeWindowIncludesItsStartButNotItsStop) {
    setRoutes(
        {"[{dnn: a, time-window: {start: 2026-01-01T00:00:10Z, stop: 2026-01-01T00:00:20Z}}, {dnn: b}]"});
    existing({.dnn = "a"});
    existing({.dnn = "b"});
    EXPECT_EQ(send(), "session 2");
    EXPECT_EQ(selector.nextDeadline(), now.monotonic + 10s);
    pass(10s);
    EXPECT_EQ(send(), "session 1");
    EXPECT_EQ(selector.nextDeadline(), now.monotonic + 10s);
    pass(10s);
    EXPECT_EQ(send(), "session 2");
    EXPECT_EQ(selector.nextDeadline(), std::nullopt);
    now.wall -= 5s;
    selector.advance(now);
    EXPECT_EQ(send(), "session 1");
}

TEST_P(Procedure, AII2ivEachKindOfAreaIsMatched) {
    const auto placeIn = [&](Kind kind, std::uint64_t id) {
        confineTo(kind, id);
        return wanted();
    };
    EXPECT_EQ(placeIn(Kind::TrackingAreas, 0), "ask away");
    network.tac = 7;
    network.cell = 0x123456789;
    EXPECT_EQ(placeIn(Kind::TrackingAreas, 7), "ask here");
    EXPECT_EQ(placeIn(Kind::TrackingAreas, 8), "ask away");
    EXPECT_EQ(placeIn(Kind::NrCells, 0x123456789), "ask here");
    EXPECT_EQ(placeIn(Kind::EutraCells, 0x123456789), "ask away");
    EXPECT_EQ(placeIn(Kind::RanNodes, 0x123456), "ask here");
    EXPECT_EQ(placeIn(Kind::RanNodes, 0x123457), "ask away");
    network.gnb = 0x123457;
    EXPECT_EQ(placeIn(Kind::RanNodes, 0x123457), "ask here");
    network.cell = 0x1234567;
    network.eutraCell = true;
    EXPECT_EQ(placeIn(Kind::EutraCells, 0x1234567), "ask here");
    EXPECT_EQ(placeIn(Kind::NrCells, 0x1234567), "ask away");
    network.plmn = ursp::Plmn::parse("001-001");
    EXPECT_EQ(placeIn(Kind::TrackingAreas, 7), "ask away");
}

TEST_P(Procedure, AII2vMultiAccessNeedsAtsss) {
    setRoutes({"[{dnn: a, multi-access: true}, {dnn: b}]"});
    network.capabilities.atsss = false;
    apply();
    EXPECT_EQ(send(), "ask b");
}

TEST_P(Procedure, AII2vaCause68BansSscModesForOneSliceAndDnn) {
    setRoutes(
        {"[{dnn: a, ssc-mode: 3}, {dnn: a, ssc-mode: 2}, {dnn: a, ssc-mode: 1}]", "[{dnn: b, ssc-mode: 3}]"});
    EXPECT_EQ(send(), "ask a ssc3");
    reject({.cause = 68, .allowedSscModes = {1}});
    pass(24h);
    EXPECT_EQ(send(), "ask a ssc1");
    EXPECT_EQ(send(matching({2})), "ask b ssc3");
    reject({.cause = 68});
    pass(1h);
    EXPECT_EQ(send(matching({2})), "fail");
    network.plmn = ursp::Plmn::parse("208-93");
    apply();
    EXPECT_EQ(send(matching({2})), "ask b ssc3");
}

TEST_P(Procedure, AII2viATheSscModeIsRequestedAndMode3OnlyForIp) {
    setRoutes({"[{type: ethernet, ssc-mode: 3}, {type: ethernet, ssc-mode: 2}]"});
    EXPECT_EQ(send(matching({1}, Payload::Ethernet)), "ask ethernet ssc2");
}

TEST_P(Procedure, AII2viBOnlyAnAllowedSliceIsRequested) {
    setRoutes({"[{snssai: [1, 2-000001, 3]}, {dnn: a}]"});
    EXPECT_EQ(wanted(), "ask 1");
    network.allowedNssai = {slice("2"), slice("3")};
    apply();
    EXPECT_EQ(wanted(), "ask 3");
    network.allowedNssai->clear();
    apply();
    EXPECT_EQ(wanted(), "ask a");
}

TEST_P(Procedure, AII2viBMappedSlicesCountOnlyWhenRoaming) {
    setRoutes({"[{snssai: [2-000001, 1]}]"});
    network.allowedNssai = {{{.sst = 1, .mappedSst = 2, .mappedSd = 1}}};
    network.homePlmn = network.plmn = home;
    apply();
    EXPECT_EQ(wanted(), "ask 1");
    network.plmn = ursp::Plmn::parse("262-01");
    apply();
    EXPECT_EQ(wanted(), "ask 2-000001");
}

TEST_P(Procedure, AII2viCALadnIsRequestedOnlyInItsAreaExceptByAWAgf) {
    setRoutes({"[{dnn: [campus, internet]}]"});
    network.ladns = {{"Campus", {{home, 7}}}};
    network.tac = 8;
    apply();
    EXPECT_EQ(wanted(), isWAgf() ? "ask campus" : "ask internet");
    network.tac = 7;
    apply();
    EXPECT_EQ(wanted(), "ask campus");
}

TEST_P(Procedure, AII2viCADnnOnBothSidesSpoilsTheRouteOnlyForAUe) {
    setRules("[{precedence: 1, match: {dnn: a}, routes: [{snssai: 1, dnn: b}, {snssai: 2}]}]");
    setApp({.identity = {.dnn = "a"}});
    EXPECT_EQ(send(appTraffic), isUe() ? "ask 2 a" : "ask 1 a");
}

TEST_P(Procedure, AII2viDOnlyATypeThatCarriesTheTrafficIsRequested) {
    setRoutes({"[{type: unstructured}, {type: ipv6}, {type: ethernet}, {type: ipv4}]", "[{dnn: a}]"});
    EXPECT_EQ(send(), "ask ipv4");
    EXPECT_EQ(send(matching({1}, Payload::Ipv6)), "ask ipv6");
    EXPECT_EQ(send(matching({1}, Payload::Ethernet)), "ask ethernet");
    EXPECT_EQ(send(matching({1}, Payload::Unstructured)), "ask unstructured");
    EXPECT_EQ(send(matching({2}, Payload::Ethernet)), "fail");
}

TEST_P(Procedure, AII2viEMultiAccessOutranksThePreferredAccess) {
    setRoutes({"[{dnn: a, access: non-3gpp}]", "[{dnn: b, access: 3gpp, multi-access: true}]"});
    EXPECT_EQ(send(), "ask a non-3gpp");
    EXPECT_EQ(send(matching({2})), "ask b multi-access");
}

TEST_P(Procedure, AII2viARedundantPairIsTwoSessionsOn3gppAccess) {
    setRoutes(
        {"[{pair-id: 1, rsn: 0, access: non-3gpp}, {pair-id: 1, multi-access: true}, {pair-id: 1, rsn: 0}]",
         "[{pair-id: 1, rsn: 1}]"});
    EXPECT_EQ(send(), "ask pair1 rsn0");
    accept();
    EXPECT_EQ(send(matching({2})), "ask pair1 rsn1");
}

TEST_P(Procedure, AII2viASessionIsAskedForOnceAndWaitedForUntilItsLinkWorks) {
    setRoutes({"[{dnn: a, access: 3gpp}]", "[{dnn: A}]"});
    EXPECT_EQ(send(), "ask a 3gpp");
    EXPECT_EQ(send(), "wait");
    EXPECT_EQ(send(matching({2})), "wait");
    const Session session = grant(asked.request);
    selector.established(asked.ticket, session);
    EXPECT_EQ(send(), "wait");
    linkUp(session);
    EXPECT_EQ(send(matching({2})), "session 1");
}

TEST_P(Procedure, AII2viWhatTheModemCannotAskForIsSkippedWithItsReason) {
    setRoutes({"[{dnn: a}, {dnn: b}]"});
    unreachableDnn = "a";
    EXPECT_EQ(why(), "no profile | the session will be asked for");
    EXPECT_EQ(send(), "ask b");
}

TEST_P(Procedure, AII3TheOtherCombinationsFollowARejection) {
    setRoutes({"[{snssai: [1, 2], dnn: [a, b]}, {dnn: c}]"});
    for (const auto* next : {"ask 1 a", "ask 1 b", "ask 2 a", "ask 2 b", "ask c"}) {
        EXPECT_EQ(send(), next);
        reject();
    }
}

TEST_P(Procedure, AII4TheNextRouteThenTheNextRuleThenRefusal) {
    setRoutes({"[{dnn: a}, {dnn: b}]", "[{dnn: c}]"}, "[{dnn: internet}]");
    existing({.dnn = "internet"});
    for (const auto* next : {"ask a", "ask b", "ask c"}) {
        EXPECT_EQ(send(matching({1, 2})), next);
        reject();
    }
    EXPECT_EQ(send(matching({1, 2})), "fail");
    settings.onFailure = OnFailure::Default;
    apply();
    EXPECT_EQ(send(matching({1, 2})), "session 1");
    EXPECT_EQ(describe(selector.ruleOutcome(1, 0, Payload::Ipv4)), "fail");
}

TEST_P(Procedure, BLocalConfigurationPrecedesTheDefaultRuleExceptForAWAgf) {
    setRoutes({"[{dnn: a}]"}, "[{dnn: internet}]");
    setApp({.localRoutes = routesOf("[{dnn: local}]")});
    EXPECT_EQ(send(appTraffic), "ask a");
    EXPECT_EQ(send(unmatchedApp), isWAgf() ? "ask internet" : "ask local");
    reject();
    EXPECT_EQ(send(unmatchedApp), isWAgf() ? "ask local" : "ask internet");
    reject();
    EXPECT_EQ(send(unmatchedApp), "fail");
}

TEST_P(Procedure, CWithNoDefaultRuleTrafficIsLeftAlone) {
    setRoutes({"[{dnn: a}]"});
    setApp({.localRoutes = routesOf("[{dnn: local}]")});
    EXPECT_EQ(send(matching({})), "unsteered");
    EXPECT_EQ(send(unmatchedApp), "ask local");
    reject();
    EXPECT_EQ(send(unmatchedApp), isWAgf() ? "fail" : "unsteered");
}

TEST_P(Procedure, CTheDefaultRuleTakesFramesOnlyIfItHasARouteForThem) {
    setRoutes({}, "[{dnn: internet}]");
    EXPECT_EQ(send(matching({}, Payload::Ethernet)), "unsteered");
    setRoutes({}, "[{dnn: internet}, {type: ethernet}]");
    EXPECT_EQ(send(matching({}, Payload::Ethernet)), "ask ethernet");
    EXPECT_EQ(send(matching({}, Payload::Unstructured)), "unsteered");
}

TEST_P(Procedure, CNote8AUesApplicationReplacesTheDefaultRulesDnn) {
    setRoutes({}, "[{snssai: 1, dnn: internet}]");
    setApp({.identity = {.dnn = "own"}});
    EXPECT_EQ(wanted(unmatchedApp), isUe() ? "ask 1 own" : "ask 1 internet");
    EXPECT_EQ(wanted(matching({})), "ask 1 internet");
}

TEST_P(Procedure, EpsSkipsRoutesWithParametersThatDoNotApply) {
    setRoutes({R"([{snssai: 1}, {ssc-mode: 2}, {multi-access: true}, {dnn: [x, campus]},
                   {dnn: t, time-window: {start: 2020-01-01T00:00:00Z, stop: 2030-01-01T00:00:00Z}},
                   {dnn: apn, ssc-mode: 1, rsn: 1, access: 3gpp}])"});
    network.ladns = {{"campus", {}}};
    network.system = System::Eps;
    apply();
    EXPECT_EQ(wanted(), "ask apn 3gpp");
    existing({.dnn = "apn", .sscMode = 1});
    EXPECT_EQ(send(), "session 1");
    network.system = System::FiveGs;
    apply();
    EXPECT_EQ(send(), "ask 1");
}

TEST_P(Procedure, EpsMapsEthernetToNonIpWhereItIsNotSupported) {
    setRoutes({"[{type: ethernet}]"});
    network.system = System::Eps;
    apply();
    EXPECT_EQ(wanted(matching({1}, Payload::Ethernet)), "ask ethernet");
    network.capabilities.types = {Unstructured};
    apply();
    EXPECT_EQ(send(matching({1}, Payload::Unstructured)), "ask unstructured");
}

TEST_P(Procedure, EpsPutsLocalConfigurationBeforeTheRules) {
    setRoutes({"[{dnn: a}]"});
    setApp({.localRoutes = routesOf("[{dnn: local}]")});
    network.system = System::Eps;
    apply();
    EXPECT_EQ(send(appTraffic), "ask local");
}

INSTANTIATE_TEST_SUITE_P(Roles, Procedure, testing::Values(Role::Rg, Role::Ue, Role::WAgf),
                         [](const auto& role) {
                             return role.param == Role::Rg ? "Rg" : role.param == Role::Ue ? "Ue" : "WAgf";
                         });

}  // namespace
}  // namespace urspd::test
