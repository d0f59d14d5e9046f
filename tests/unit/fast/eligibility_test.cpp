#include "fast/eligibility.hpp"

#include <netinet/in.h>

#include <gmock/gmock.h>

namespace urspd {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Pair;

constexpr TrackingTimes times{.tcpEstablished = 432000s, .tcpReset = 10s, .udpStream = 300s};

TrackedFlow answered(std::uint8_t protocol, std::uint16_t port = 443) {
    const FlowTuple original{protocol, ursp::IpAddress::parse("192.168.1.10"),
                             ursp::IpAddress::parse("198.51.100.7"), 40000, port};
    return {.original = original,
            .reply = replyTo(original),
            .timeLeft = 290s,
            .established = protocol == IPPROTO_TCP,
            .answered = true};
}

TrackedFlow with(TrackedFlow flow, bool TrackedFlow::*field, bool value) {
    flow.*field = value;
    return flow;
}

TEST(Admission, IsForAnsweredUdpAndOpenTcp) {
    EXPECT_TRUE(mayBeAdmitted(answered(IPPROTO_TCP)));
    EXPECT_TRUE(mayBeAdmitted(answered(IPPROTO_UDP)));
    EXPECT_FALSE(mayBeAdmitted(answered(IPPROTO_SCTP)));
    EXPECT_FALSE(mayBeAdmitted(with(answered(IPPROTO_UDP), &TrackedFlow::answered, false)));
    EXPECT_FALSE(mayBeAdmitted(with(answered(IPPROTO_TCP), &TrackedFlow::established, false)));
}

TEST(Admission, IsNotForAFlowThatSomethingElseReads) {
    EXPECT_FALSE(mayBeAdmitted(with(answered(IPPROTO_TCP), &TrackedFlow::helped, true)));
    EXPECT_FALSE(mayBeAdmitted(with(answered(IPPROTO_TCP), &TrackedFlow::offloaded, true)));
    EXPECT_FALSE(mayBeAdmitted(answered(IPPROTO_TCP, 53)));
    EXPECT_FALSE(mayBeAdmitted(answered(IPPROTO_UDP, 4500)));
    TrackedFlow turned = answered(IPPROTO_UDP);
    turned.reply.sourcePort = 53;
    EXPECT_FALSE(mayBeAdmitted(turned));
}

TEST(TimeOwed, IsTheWholeTimeForAnOpenConnectionOrAStream) {
    EXPECT_EQ(timeOwed(answered(IPPROTO_TCP), times), times.tcpEstablished);
    EXPECT_EQ(timeOwed(answered(IPPROTO_UDP), times), times.udpStream);
}

TEST(TimeOwed, IsNoneAfterAFinOrAReset) {
    EXPECT_EQ(timeOwed(with(answered(IPPROTO_TCP), &TrackedFlow::established, false), times), std::nullopt);
    TrackedFlow reset = answered(IPPROTO_TCP);
    reset.timeLeft = 9s;
    EXPECT_EQ(timeOwed(reset, times), std::nullopt);
}

class FastLinksOfARouter : public testing::Test {
protected:
    void add(const Link& link, std::uint32_t flags) {
        state.links.push_back(link);
        links[link.index].flags = flags;
    }

    void SetUp() override {
        constexpr ursp::MacAddress mac{};
        constexpr std::uint32_t session = kernel::LINK_UPLINK | kernel::LINK_EGRESS;
        add({.index = 2, .name = "br-lan", .bridge = true, .mac = mac},
            kernel::LINK_LAN | kernel::LINK_WATCHES_DNS);
        add({.index = 3, .name = "eth1", .mac = mac, .master = 2}, kernel::LINK_LAN);
        add({.index = 4, .name = "wwan0", .rawIp = true}, session);
        add({.index = 5, .name = "eth0", .mac = mac}, kernel::LINK_UPLINK);
        add({.index = 6, .name = "wg0", .rawIp = true}, kernel::LINK_UPLINK);
        add({.index = 7, .name = "ppp0"}, session);
        add({.index = 8, .name = "clat", .rawIp = true}, session | kernel::LINK_CLAT);
        add({.index = 9, .name = "docker0", .mac = mac}, kernel::LINK_INSIDE);
    }

    KernelState state;
    std::map<int, kernel::link> links;
};

std::map<int, int> routedAs(const FastLinks& plan) {
    std::map<int, int> links;
    for (const auto& [index, link] : plan.links) {
        links[index] = static_cast<int>(link.routed_as);
    }
    return links;
}

TEST_F(FastLinksOfARouter, StartAtABridgesPortsAndLeaveOutTunnels) {
    const FastLinks plan = planFastLinks(state, links, {});
    EXPECT_THAT(routedAs(plan), ElementsAre(Pair(2, 0), Pair(3, 2), Pair(4, 4), Pair(5, 5)));
    EXPECT_TRUE(plan.notes.empty());
}

TEST_F(FastLinksOfARouter, LeaveOtherProgramsFiltersTheirPackets) {
    const FastLinks plan = planFastLinks(state, links, {.atIngress = {2, 4}, .atEgress = {5}});
    EXPECT_THAT(routedAs(plan), ElementsAre(Pair(2, 0), Pair(3, 0), Pair(4, 0), Pair(5, 5)));
    EXPECT_EQ(plan.links.at(4).is_way_out, 1);
    EXPECT_EQ(plan.links.at(5).is_way_out, 0);
    EXPECT_THAT(plan.notes, ElementsAre(HasSubstr("in by br-lan"), HasSubstr("in by wwan0"),
                                        HasSubstr("leaves by eth0")));
}

}  // namespace
}  // namespace urspd
