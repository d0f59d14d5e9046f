// Which firewalls are sure to block a flow's first packet, whichever session it would leave by.

#include "firewall/blocking.hpp"

#include <gtest/gtest.h>

#include "firewall/loaded.hpp"
#include "firewall/nft_sets.hpp"

namespace urspd::firewall::test {
namespace {

using Cases = std::vector<std::pair<const char*, bool>>;

/// A SYN from port 1000 to port 80 that has come in on lan0, in a router that also has lan1.
Packet syn(ursp::Family family) {
    const bool ipv4 = family == ursp::Family::Ipv4;
    ursp::Bytes octets = ipv4 ? ursp::Bytes{0x45, 0, 0, 40, 0, 0, 0, 0, 63, IPPROTO_TCP, 0, 0}
                              : ursp::Bytes{0x60, 0, 0, 0, 0, 20, IPPROTO_TCP, 63};
    for (const char* text : {ipv4 ? "192.168.1.10" : "fd00::10", ipv4 ? "203.0.113.9" : "2001:db8::9"}) {
        const auto address = ursp::IpAddress::parse(text);
        octets.insert(octets.end(), address.bytes().begin(), address.bytes().end());
    }
    octets.insert(octets.end(), {0x03, 0xe8, 0, 80, 0, 0, 0, 1, 0, 0, 0, 0, 0x50, 0x02, 1, 0, 0, 0, 0, 0});
    Packet packet = firstPacket(octets, 1, "lan0");
    packet.excludedOutputs = {"lan0", "lan1"};
    return packet;
}

bool blocksSyn(const Ruleset& ruleset, ursp::Family family = ursp::Family::Ipv4) {
    return blocks(forwardingPart(ruleset), syn(family), askKernel);
}

TEST(Blocking, IsSureOnlyIfEveryWayDrops) {
    const char* const beside = "chain stop { reject; }; chain back { return; }; chain pass { accept; }";
    for (const auto& [rules, blocked] : Cases{
             {"policy drop", true},
             {"tcp dport 80 reject", true},
             {"tcp dport 81 reject; udp dport 80 drop; tcp sport 80 drop", false},
             {"tcp dport { 22, 70-80 } drop", true},
             {"tcp dport { 22, 70-79, 81-65535 } drop", false},
             {"tcp sport { 22, 900-65535 } drop", true},
             {"tcp dport != { 22, 443 } drop", true},
             {"tcp dport < 80 drop; tcp dport > 80 drop; tcp dport != 79-81 drop", false},
             {"tcp dport <= 80 tcp dport >= 80 tcp dport 79-81 tcp flags syn drop", true},
             {"iifname . meta l4proto . th dport { lan0 . tcp . 80 } drop", true},
             {"meta l4proto . th dport { udp . 1-100, tcp . 81-90 } drop", false},
             {"meta l4proto . th dport { udp . 1-9, tcp . 70-90 } drop", true},
             {"iif 1 iifname \"lan*\" iifname { \"la*\", eth0 } drop", true},
             {"iifname lan drop; iifname lan00 drop", false},
             {"policy drop; ct state established,related accept; ct status dnat accept", true},
             {"policy drop; ct state new accept", false},
             {"policy drop; oifname \"wwan*\" accept", false},
             {"policy drop; oifname \"wwan*\" tcp dport 443 accept", true},
             {"policy drop; oifname lan1 accept; oifname { lan0, lan1 } accept", true},
             {"policy drop; oifname \"lan1*\" accept", false},
             {"oifname != \"wwan*\" drop", false},
             {"oifname != lan1 drop", true},
             {"meta mark 1 drop; ip dscp cs0 drop; limit rate over 1/second drop", false},
             {"policy drop; meta mark 1 accept", false},
             {"log counter; ip dscp set cs1; drop", true},
             {"tcp dport set 81; tcp dport 80 drop", false},
             {"policy drop; tcp dport 80 synproxy", false},
             {"jump back; jump stop", true},
             {"goto back; jump stop", false},
             {"policy drop; goto back; accept", true},
             {"policy drop; meta mark 1 jump pass", false},
             {"tcp dport vmap { 22 : accept, 80 : goto stop }", true},
             {"policy drop; tcp dport vmap { 22 : drop, * : accept }", false},
         }) {
        const Ruleset ruleset = forwardChain(rules, beside);
        EXPECT_EQ(blocksSyn(ruleset, ursp::Family::Ipv4), blocked) << rules;
        EXPECT_EQ(blocksSyn(ruleset, ursp::Family::Ipv6), blocked) << rules;
    }
}

TEST(Blocking, KeepsTheFamiliesApart) {
    for (const char* text : {"table ip6 t { chain c { type filter hook forward priority 0; policy drop; }; }",
                             "table inet t { chain c { type filter hook forward priority 0; ip6 daddr "
                             "2001:db8::/33 drop; }; }"}) {
        const Ruleset ruleset = nftables(text);
        EXPECT_FALSE(blocksSyn(ruleset, ursp::Family::Ipv4)) << text;
        EXPECT_TRUE(blocksSyn(ruleset, ursp::Family::Ipv6)) << text;
    }
}

TEST(Blocking, AsksTheKernelAboutNamedSets) {
    for (const auto& [set, isIn] : Cases{
             {"", false},
             {"elements = { 192.168.1.10 }", true},
             {"elements = { 192.168.1.11 }", false},
             {"elements = { 192.168.1.11, * }", true},
             {"flags interval; elements = { 10.0.0.0/8, 192.168.1.0/24, 200.0.0.0/8 }", true},
             {"flags interval; elements = { 192.168.1.10 }", true},
             {"flags interval; elements = { 192.168.1.0-192.168.1.9, 192.168.1.10-192.168.1.20 }", true},
             {"flags interval; elements = { 128.0.0.0/1 }", true},
             {"flags interval; elements = { 192.168.1.0-192.168.1.9, 192.168.1.11 }", false},
             {"flags interval; elements = { 10.0.0.0/8, 200.0.0.0/8 }", false},
         }) {
        const auto beside = fmt::format("set s {{ type ipv4_addr; {}\n}}", set);
        EXPECT_EQ(blocksSyn(forwardChain("ip saddr @s drop", beside)), isIn) << set;
        EXPECT_EQ(blocksSyn(forwardChain("ip saddr != @s drop", beside)), !isIn) << set;
    }
    EXPECT_TRUE(blocksSyn(forwardChain(
        "ip daddr . tcp dport @s drop",
        "set s { type ipv4_addr . inet_service; flags interval; elements = { 203.0.113.0/24 . 70-90 }; }")));
    EXPECT_FALSE(blocksSyn(forwardChain("policy drop; add @s { ip saddr }; ip saddr @s accept",
                                        "set s { type ipv4_addr; flags dynamic; }")));
    EXPECT_FALSE(
        blocksSyn(forwardChain("policy drop; ip saddr vmap @m",
                               "map m { type ipv4_addr : verdict; elements = { 192.168.1.10 : accept }; }")));
}

TEST(Blocking, IsJudgedAlikeInEachKindOfIptables) {
    for (const std::string program : iptablesPrograms) {
        const bool ipv6 = program.starts_with("ip6");
        for (const auto& [lines, blocked] : Cases{
                 {":FORWARD DROP", true},
                 {":INPUT DROP\n:OUTPUT DROP", false},
                 {"-A FORWARD -i lan+ -p tcp --syn --dport 70:80 -j REJECT", true},
                 {"-A FORWARD -i lan -j DROP\n-A FORWARD ! -i lan0 -j DROP\n-A FORWARD ! -p tcp -j DROP",
                  false},
                 {"-A FORWARD -p tcp ! --dport 80 -j DROP\n-A FORWARD -p udp --dport 80 -j DROP", false},
                 {"-A FORWARD -p tcp -m multiport --ports 22,999:1001 -j DROP", true},
                 {"-A FORWARD -p tcp -m multiport --dports 22,999:1001 -j DROP", false},
                 {"-A FORWARD -p tcp -m multiport ! --sports 80 -j DROP", true},
                 {"-A FORWARD -s {0}/16 ! -d {0} -j DROP", true},
                 {"-A FORWARD -d {0}/16 -j DROP", false},
                 {"-A FORWARD -m iprange --src-range {0}-{1} ! --dst-range {0}-{1} -j DROP", true},
                 {"-A FORWARD -m iprange --dst-range {0}-{1} -j DROP", false},
                 {":FORWARD DROP\n-A FORWARD -m conntrack --ctstate ESTABLISHED,DNAT -j ACCEPT", true},
                 {":FORWARD DROP\n-A FORWARD -m state --state NEW -j ACCEPT", false},
                 {":FORWARD DROP\n-A FORWARD -o lan1 -j ACCEPT\n-A FORWARD -j LOG", true},
                 {":FORWARD DROP\n-A FORWARD -o wwan+ -j ACCEPT", false},
                 {":FORWARD DROP\n-A FORWARD -j NFQUEUE", false},
                 {":FORWARD DROP\n-A FORWARD -j RETURN\n-A FORWARD -j ACCEPT", true},
                 {":empty -\n-A FORWARD -j empty\n-A FORWARD -j DROP", true},
                 {":empty -\n-A FORWARD -g empty\n-A FORWARD -j DROP", false},
             }) {
            const auto text = fmt::format(fmt::runtime(lines), ipv6 ? "fd00::1" : "192.168.0.1",
                                          ipv6 ? "fd00::ff" : "192.168.2.0");
            EXPECT_EQ(blocksSyn(iptables(program, text), ipv6 ? ursp::Family::Ipv6 : ursp::Family::Ipv4),
                      blocked)
                << program << ": " << text;
        }
    }
}

TEST(Blocking, KeepsOnlyTheBeginningOfAHugeRulesetAndDoubtsTheRest) {
    std::string filler;
    for (int port = 1000; port < 6000; ++port) {
        filler += fmt::format("tcp dport {} accept\n", port);
    }
    EXPECT_TRUE(blocksSyn(forwardChain("tcp dport 80 drop\n" + filler)));
    const Ruleset ruleset = forwardChain("policy drop\n" + filler);
    EXPECT_FALSE(blocksSyn(ruleset));
    EXPECT_LT(forwardingPart(ruleset).chains.at(0).rules.size(), 2000);
}

}  // namespace
}  // namespace urspd::firewall::test
