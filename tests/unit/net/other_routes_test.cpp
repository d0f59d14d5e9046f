#include "net/other_routes.hpp"

#include <gtest/gtest.h>

namespace urspd {
namespace {

using Texts = std::vector<std::string>;

void add(KernelState& state, const Texts& prefixes, int link, std::uint32_t table = mainTable) {
    for (const std::string& prefix : prefixes) {
        state.otherRoutes.push_back({table, ursp::IpPrefix::parse(prefix), link});
    }
}

Texts destinationsOf(const std::vector<Route>& routes) {
    Texts texts;
    for (const Route& route : routes) {
        texts.push_back(toString(route.destination));
    }
    return texts;
}

TEST(OtherRoutes, OnlyOneLinksRoutesThatHaveMoreThanHalfStandForADefault) {
    KernelState state;
    add(state, {"0.0.0.0/1", "10.0.0.0/8", "128.0.0.0/1"}, 1);
    add(state, {"0.0.0.0/1", "64.0.0.0/2", "2000::/4", "fc00::/7"}, 2);
    add(state, {"128.0.0.0/1"}, 3);
    const OtherRoutes sorted = sortOtherRoutes(state);
    EXPECT_EQ(destinationsOf(sorted.defaults), (Texts{"0.0.0.0/1", "128.0.0.0/1"}));
    EXPECT_EQ(destinationsOf(sorted.specific),
              (Texts{"10.0.0.0/8", "0.0.0.0/1", "64.0.0.0/2", "2000::/4", "fc00::/7", "128.0.0.0/1"}));
}

TEST(OtherRoutes, ATableCountsAsFarAsItsRuleReaches) {
    KernelState state;
    add(state, {"10.0.0.0/8", "172.16.0.0/12"}, 1, 1);
    add(state, {"100.64.0.0/10"}, 1, 2);
    add(state, {"192.0.2.0/24"}, 1, 3);
    state.otherRules = {{.table = 1, .to = ursp::IpPrefix::parse("10.1.0.0/16")},
                        {.mark = 1, .mask = 1, .table = 2}};
    const OtherRoutes sorted = sortOtherRoutes(state);
    EXPECT_EQ(destinationsOf(sorted.specific), Texts{"10.1.0.0/16"});
    EXPECT_EQ(destinationsOf(sorted.selective), Texts{"100.64.0.0/10"});
}

TEST(OtherRoutes, ADefaultRouteNeedsItsFamilyAndALinkThatRuns) {
    KernelState state{.links = {{.index = 1}}};
    add(state, {"0.0.0.0/0"}, 1);
    EXPECT_FALSE(hasDefaultRoute(state, ursp::Family::Ipv4));
    state.links[0].running = true;
    EXPECT_TRUE(hasDefaultRoute(state, ursp::Family::Ipv4));
    EXPECT_FALSE(hasDefaultRoute(state, ursp::Family::Ipv6));
}

}  // namespace
}  // namespace urspd
