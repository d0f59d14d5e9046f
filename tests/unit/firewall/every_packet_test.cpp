// Which firewalls have to see every packet of an established flow.

#include "firewall/every_packet.hpp"

#include <fstream>
#include <sstream>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "firewall/loaded.hpp"

namespace urspd::firewall::test {
namespace {

using testing::EndsWith;

std::string reasonOf(const Ruleset& ruleset) {
    return needsEveryPacket(ruleset).value_or("");
}

constexpr const char* namedObjects = R"(
    set plain { type ipv4_addr; flags interval; counter; }
    set metered { type ipv4_addr; limit rate 1/second; }
    set seen { type ipv4_addr; flags dynamic; }
    map verdicts { type ipv4_addr : verdict; }
    counter total {}
    quota monthly { over 1 mbytes }
    ct timeout brief { protocol udp; l3proto ip; policy = { replied: 5 }; }
    chain logged { log; }
    chain passed { accept; }
    chain back { return; log; })";

TEST(EveryPacket, IsNeededByWhatKeepsStateOrTellsPacketsApart) {
    const std::vector<std::pair<const char*, const char*>> cases{
        {"quota over 1 mbytes drop", "a quota"},
        {"quota name monthly drop", "a quota"},
        {"iifname lan0 udp dport 53 limit rate 5/second accept", "a limit"},
        {"limit rate 5/second ct state new accept", "a limit"},
        {"ip6 daddr 2001:db8::/32 log", "a log statement"},
        {"ct state established tcp dport 22 accept; log", "a log statement"},
        {"ct state vmap { established : continue, new : accept }; log", "a log statement"},
        {"ct count over 5 drop", "a limit on connections"},
        {"update @seen { ip saddr }", "a rule that updates a set"},
        {"meter each { ip saddr limit rate 1/second } accept", "a rule that updates a set"},
        {"ip saddr @metered accept", "a set with a limit for each element"},
        {"ct state new add @seen { ip saddr limit rate 1/second }; ip saddr @seen drop",
         "a set with a limit for each element"},
        {"meta mark set numgen inc mod 2", "a number generator"},
        {"meta random < 1000 drop", "a rule that goes by chance"},
        {"meta hour \"01:00\"-\"02:00\" drop", "a rule that goes by the time"},
        {"ct bytes > 1000000 ip dscp set cs1", "a rule that goes by a connection's counters"},
        {"meta length < 100 meta priority set 1:1", "a rule that goes by a packet's length"},
        {"meta mark set meta length", "a rule that goes by a packet's length"},
        {"ip length > 1000 drop", "a rule that goes by a packet's contents"},
        {"ip6 length > 1000 drop", "a rule that goes by a packet's contents"},
        {"tcp flags & psh == psh drop", "a rule that goes by a packet's contents"},
        {"udp dport 53 @th,64,16 0x1234 drop", "a rule that goes by a packet's contents"},
        {"meta mark set jhash ip saddr . ip id mod 2", "a rule that goes by a packet's contents"},
        {"tcp option timestamp exists drop", "a rule that goes by TCP options"},
        {"ip daddr set 192.0.2.1", "a rule that rewrites packets"},
        {"tcp window set 100", "a rule that rewrites packets"},
        {"ct state new ip protocol udp ct timeout set brief", "a timeout policy"},
        {"meta nftrace set 1", "tracing"},
        {"tcp dport 80 synproxy", "the statement synproxy"},
    };
    for (const auto& [rules, what] : cases) {
        EXPECT_EQ(reasonOf(forwardChain(rules, namedObjects)),
                  std::string("nftables chain inet t c has ") + what)
            << rules;
    }
}

TEST(EveryPacket, IsNeededByAChainThatAVerdictLeadsTo) {
    for (const char* rules : {"jump logged", "iifname vmap { lan0 : goto logged, lan1 : accept }",
                              "iifname vmap { lan0 : accept, * : jump logged }", "ip saddr vmap @verdicts",
                              "jump back; goto logged"}) {
        EXPECT_EQ(reasonOf(forwardChain(rules, namedObjects)),
                  "nftables chain inet t logged has a log statement")
            << rules;
    }
}

TEST(EveryPacket, IsNotNeededByWhatTreatsAFlowAlikeOrIsOutOfReach) {
    for (const char* rules : {
             "counter; counter name total",
             "ct state established,related accept; log",
             "ct state { established, related } counter accept; limit rate 1/second accept",
             "ct state vmap { established : accept, related : accept, invalid : jump logged }; log",
             "jump passed; log",
             "goto back; log",
             "ct state new limit rate 5/second accept; ct state invalid log drop",
             "ct state != established log; ct status & seen-reply == 0 log",
             "icmp type echo-request limit rate 5/second accept; meta l4proto { icmpv6, esp } log",
             "ip protocol gre log; ip6 nexthdr sctp log; meta l4proto != { tcp, udp } log",
             "tcp flags syn limit rate 5/second accept; tcp flags & (fin | syn | rst | ack) == syn log",
             "tcp flags & (fin | syn | rst | psh | ack | urg) == fin | psh | urg log drop",
             "tcp flags == 0x0 log",
             "meta length > 100 tcp flags syn drop",
             "ip frag-off & 0x1fff != 0 log; ip hdrlength > 5 log; rt type 0 drop",
             "tcp flags syn tcp option maxseg size set rt mtu; tcp option maxseg size set 1300",
             "ip dscp set cs1; ip6 dscp set cs1; ip ttl set 65; ip6 hoplimit set 65; ip6 flowlabel set 1",
             "meta mark set ct mark; ct mark set meta mark & 0xff | 1; meta priority set 1:2",
             "meta mark set jhash ip saddr . tcp sport mod 2; meta mark set udp dport map { 1 : 2 }",
             "ip saddr @plain drop; ip6 saddr . tcp dport { 2001:db8::/32 . 1-5 } reject",
             "ether saddr 02:00:00:00:00:01 drop; fib daddr type local accept; ip ttl 1 drop",
         }) {
        EXPECT_EQ(reasonOf(forwardChain(rules, namedObjects)), "") << rules;
    }
}

TEST(EveryPacket, DependsOnTheHook) {
    struct Case {
        const char* family;
        const char* hook;
        const char* rules;
        bool needed;
    };
    const char* const logsTheRest = "ct state established accept; log";
    for (const Case& each : std::vector<Case>{
             {"ip", "filter hook prerouting priority mangle", "log", true},
             {"ip", "filter hook prerouting priority mangle", logsTheRest, false},
             {"ip", "filter hook prerouting priority raw", logsTheRest, true},
             {"ip6", "filter hook postrouting priority 0", "log", true},
             {"inet", "filter hook ingress device lo priority 0", "log", true},
             {"inet", "filter hook input priority 0", "log", false},
             {"inet", "route hook output priority 0", "log", false},
             {"inet", "nat hook postrouting priority srcnat", "log", false},
             {"arp", "filter hook input priority 0", "limit rate 1/second", false},
             {"netdev", "filter hook ingress device lo priority 0", "fwd to lo", true},
             {"netdev", "filter hook ingress device lo priority 0", "ip6 saddr ::1 drop; arp htype 1 log",
              false},
             {"netdev", "filter hook egress device lo priority 0", "ip length > 500 ip dscp set cs1", true},
             {"netdev", "filter hook egress device lo priority 0", "counter ip dscp set cs1", false},
             {"bridge", "filter hook prerouting priority 0", "limit rate 1/second", true},
             {"bridge", "filter hook input priority 0", "limit rate 1/second", true},
             {"bridge", "filter hook forward priority 0", "limit rate 1/second", false},
             {"bridge", "filter hook output priority 0", "counter", false},
         }) {
        const auto text =
            fmt::format("table {} t {{ chain c {{ type {}; {}; }}; }}", each.family, each.hook, each.rules);
        EXPECT_EQ(needsEveryPacket(nftables(text)).has_value(), each.needed) << text;
    }
    EXPECT_EQ(reasonOf(forwardChain("log", "flags dormant")), "");
}

// Few kernels can load such a rule.
TEST(EveryPacket, IsNeededByAChainBelowIpThatUsesConnectionTracking) {
    const Rule rule{firewall::Test{{{Field::TrackingOther}}}, Verdict{Verdict::Kind::Drop}};
    const Chain chain{.place = "it", .hook = Hook::Departure, .rules = {rule}};
    EXPECT_EQ(reasonOf({{chain}}), "it has a rule that uses connection tracking");
}

TEST(EveryPacket, IsJudgedAlikeInEachKindOfIptables) {
    const std::vector<std::pair<const char*, const char*>> cases{
        {"-A FORWARD -j LOG", " has LOG"},
        {"-A FORWARD -p udp --dport 53 -j NFQUEUE", " has NFQUEUE"},
        {"-A FORWARD -m quota --quota 1000 -j ACCEPT", " has the match quota"},
        {"-A FORWARD -m statistic --mode nth --every 2 --packet 0 -j DROP", " has the match statistic"},
        {"-A FORWARD -m length --length 0:100 -j DROP", "a packet's length"},
        {"-A FORWARD -p tcp --tcp-flags PSH PSH -j DROP", "a packet's contents"},
        {":mine -\n-A FORWARD -i lan0 -g mine\n-A mine -m recent --set", "filter mine has the match recent"},
        {"-A FORWARD -m conntrack --ctstate DNAT -j ACCEPT\n-A FORWARD -j LOG", " has LOG"},
        {"-A FORWARD -m conntrack ! --ctstate NEW -j LOG", " has LOG"},
        {"-A FORWARD\n-A FORWARD -m comment --comment all -j ACCEPT\n-A FORWARD -j LOG", ""},
        {"-A FORWARD -m conntrack --ctstate ESTABLISHED,RELATED -j ACCEPT\n-A FORWARD -j LOG", ""},
        {"-A FORWARD -m state --state NEW,INVALID,UNTRACKED -j LOG", ""},
        {"-A FORWARD -p tcp --syn -m limit --limit 1/s -j ACCEPT\n-A FORWARD -p sctp -j LOG", ""},
        {"-A FORWARD -p tcp --tcp-flags ALL FIN,PSH,URG -j LOG", ""},
        {"-A FORWARD -p tcp --tcp-flags SYN,RST SYN -j TCPMSS --clamp-mss-to-pmtu", ""},
        {"-A FORWARD -p udp -m multiport --ports 1,5:9 -m mark --mark 1 -j REJECT", ""},
        {"-A INPUT -j LOG\n-A OUTPUT -j LOG", ""},
    };
    for (const char* program : iptablesPrograms) {
        for (const auto& [lines, ending] : cases) {
            const std::string reason = reasonOf(iptables(program, lines));
            EXPECT_THAT(reason, EndsWith(ending)) << program << ": " << lines;
            EXPECT_EQ(reason.empty(), *ending == 0) << program << ": " << lines << ": " << reason;
        }
        EXPECT_EQ(reasonOf(iptables(program, "-A POSTROUTING -j LOG", "nat")), "");
        EXPECT_EQ(
            reasonOf(iptables(program, "-A FORWARD -j DSCP --set-dscp 8\n-A PREROUTING -j MARK --set-mark 1",
                              "mangle")),
            "");
    }
    EXPECT_EQ(reasonOf(iptables("iptables-legacy", "-A FORWARD -j LOG")),
              "iptables-legacy chain filter FORWARD has LOG");
    EXPECT_EQ(
        reasonOf(iptables("ip6tables-legacy", ":a\x1b -\n-A PREROUTING -j a\x1b\n-A a\x1b -j LOG", "raw")),
        "ip6tables-legacy chain raw a\\x1b has LOG");
}

// These have the shapes that the programs write, with fewer zones and services.
TEST(EveryPacket, IsNotNeededByDockerOrUfw) {
    const char* const docker = R"(:FORWARD DROP
:DOCKER -
:DOCKER-USER -
:ISOLATION-1 -
:ISOLATION-2 -
-A FORWARD -j DOCKER-USER
-A FORWARD -j ISOLATION-1
-A FORWARD -o docker0 -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
-A FORWARD -o docker0 -j DOCKER
-A FORWARD -i docker0 ! -o docker0 -j ACCEPT
-A DOCKER ! -i docker0 -o docker0 -p tcp -m tcp --dport 80 -j ACCEPT
-A ISOLATION-1 -i docker0 ! -o docker0 -j ISOLATION-2
-A ISOLATION-2 -o docker0 -j DROP
-A DOCKER-USER -j RETURN)";
    const char* const ufw = R"(:FORWARD DROP
:before-logging -
:before -
:after-logging -
-A FORWARD -j before-logging
-A FORWARD -j before
-A FORWARD -j after-logging
-A before-logging -m conntrack --ctstate NEW -m limit --limit 3/min -j LOG
-A before -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
-A after-logging -m limit --limit 3/min --limit-burst 10 -j LOG --log-prefix "[UFW BLOCK] ")";
    for (const std::string program : iptablesPrograms) {
        const std::string first = program.starts_with("ip6") ? "\n-I before -m rt --rt-type 0 -j DROP" : "";
        EXPECT_EQ(reasonOf(iptables(program, docker)), "") << program;
        EXPECT_EQ(reasonOf(iptables(program, ufw + first)), "") << program;
    }
}

TEST(EveryPacket, IsNotNeededByFirewalldOrFw4) {
    EXPECT_EQ(reasonOf(nftables(R"(table inet firewalld {
        chain mangle_PRE_public {}
        chain mangle_PREROUTING_ZONES { iifname "eth0" goto mangle_PRE_public; goto mangle_PRE_public; }
        chain mangle_PREROUTING { type filter hook prerouting priority mangle + 10; jump mangle_PREROUTING_ZONES; }
        chain filter_PREROUTING {
            type filter hook prerouting priority filter + 10
            icmpv6 type { nd-router-advert, nd-neighbor-solicit } accept
            meta nfproto ipv6 fib saddr . mark . iif oif missing drop
        }
        chain filter_FORWARD {
            type filter hook forward priority filter + 10
            ct state { established, related } accept
            ct status dnat accept
            ct state invalid log prefix "STATE_INVALID_DROP: " drop
            log prefix "FINAL_REJECT: " reject with icmpx admin-prohibited
        }
    })")),
              "");
    EXPECT_EQ(reasonOf(nftables(R"(table inet fw4 {
        ct helper tftp { type "tftp" protocol udp; }
        chain helper_lan { udp dport 69 ct helper set "tftp"; }
        chain syn_flood { limit rate 25/second burst 50 packets return; drop; }
        chain forward_wan { icmpv6 type echo-request limit rate 1000/second counter accept; }
        chain input { type filter hook input priority filter; tcp flags & (fin | syn | rst | ack) == syn jump syn_flood; }
        chain prerouting { type filter hook prerouting priority filter; iifname "br-lan" jump helper_lan; }
        chain forward {
            type filter hook forward priority filter; policy drop
            ct state vmap { established : accept, related : accept }
            iifname "wan" jump forward_wan
        }
        chain mangle_forward {
            type filter hook forward priority mangle
            oifname "wan" tcp flags & (fin | syn | rst) == syn tcp option maxseg size set rt mtu
        }
    })")),
              "");
}

TEST(EveryPacket, IsNotNeededByTheFirewallsOfTheManual) {
    for (const char* page : {"getting-started.md", "neighbours.md"}) {
        std::ostringstream file;
        file << std::ifstream(std::string(URSPD_SOURCE_DIR "/docs/") + page).rdbuf();
        const std::string text = file.str().substr(file.str().find("```nft\n") + 7);
        const Ruleset ruleset = nftables(text.substr(0, text.find("```")));
        EXPECT_FALSE(ruleset.chains.empty()) << page;
        EXPECT_EQ(reasonOf(ruleset), "") << page;
    }
}

}  // namespace
}  // namespace urspd::firewall::test
