#include "net/features.hpp"

#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/fib_rules.h>
#include <linux/if_ether.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <sched.h>

#include <fmt/format.h>

#include "base/fd.hpp"
#include "net/constants.hpp"
#include "net/firewall.hpp"
#include "net/sysctl.hpp"
#include "netlink/conntrack.hpp"

namespace urspd {

namespace {

constexpr int loopbackIndex = 1;
constexpr const char* markRule = "ct mark set meta mark";

MissingFeature kernelOption(std::string name, std::string_view options) {
    return {std::move(name), fmt::format("use a kernel with {}", options)};
}

bool acceptsRule(std::string rule, std::string_view type = "filter") {
    const Chain chain{"probe", fmt::format("type {} hook postrouting priority 0", type), {std::move(rule)}};
    return !Firewall::refusalOf({.objects = {"counter probe {}"}, .marking = {chain}});
}

// The daemon's own, for a LAN and one session.
Ruleset typicalRuleset() {
    Outlet outlet{.link = {.index = loopbackIndex}, .exclusive = true, .mtu = {ethernetMtu, ethernetMtu}};
    for (const ursp::Family family : families) {
        outlet.source[at(family)] = ursp::IpPrefix::host(placeholders[at(family)]);
    }
    const NetSettings settings{.lan = {"lan"}};
    const KernelState state;
    return planRuleset({settings, state, {{&outlet, 0, {0}}}, {}, {loopbackIndex}, loopbackIndex}, {});
}

std::vector<MissingFeature> missingNftablesFeatures() {
    const auto refusal = Firewall::refusalOf(typicalRuleset());
    if (!refusal) {
        return {};
    }
    if (!acceptsRule("accept")) {
        return {kernelOption("nftables", "CONFIG_NF_TABLES and CONFIG_NF_TABLES_INET")};
    }
    std::vector<MissingFeature> missing;
    const auto need = [&missing](bool present, const char* name, const char* options) {
        if (!present) {
            missing.push_back(kernelOption(name, options));
        }
    };
    need(acceptsRule(markRule), "nftables with connection marks",
         "CONFIG_NFT_CT and CONFIG_NF_CONNTRACK_MARK");
    need(acceptsRule("snat ip to 192.0.2.1; masquerade", "nat"), "nftables NAT",
         "CONFIG_NFT_NAT and CONFIG_NFT_MASQ");
    need(acceptsRule("limit rate 1/second"), "nftables with rate limits", "CONFIG_NFT_LIMIT");
    need(acceptsRule("counter name probe"), "nftables with named counters", "CONFIG_NFT_OBJREF");
    need(acceptsRule("fib saddr type local"), "nftables with route look-ups", "CONFIG_NFT_FIB_INET");
    need(acceptsRule("log group 1"), "nftables logging", "CONFIG_NFT_LOG and CONFIG_NETFILTER_NETLINK_LOG");
    if (missing.empty()) {
        missing.push_back({"a kernel that accepts the nftables ruleset",
                           "compare its configuration with urspd's kernel.config", *refusal});
    }
    return missing;
}

bool hasRoutingRules(ursp::Family family) {
    const fib_rule_hdr header{.family = netlink::addressFamily(family)};
    bool found = false;
    // For a family that has none, the kernel may answer with those of the others.
    netlink::Socket(NETLINK_ROUTE).ask({RTM_GETRULE, NLM_F_DUMP, header}, [&](const netlink::Message& rule) {
        found = found || rule.parts<fib_rule_hdr>().first.family == header.family;
    });
    return found;
}

bool hasConntrackNetlink() {
    try {
        Conntrack().usage();
        return true;
    } catch (const ursp::Error&) {
        return false;
    }
}

// Its namespace ends with it.
std::optional<netlink::Socket> routingSocketInNewNamespace() {
    const Fd home(open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC));
    if (!home || unshare(CLONE_NEWNET) != 0) {
        return std::nullopt;
    }
    netlink::Socket socket(NETLINK_ROUTE);
    checked(setns(home.get(), CLONE_NEWNET), "return to the network namespace");
    return socket;
}

}  // namespace

std::vector<MissingFeature> missingNetworkFeatures() {
    std::vector<MissingFeature> missing;
    if (!hasRoutingRules(ursp::Family::Ipv4)) {
        missing.push_back(kernelOption("IPv4 policy routing", "CONFIG_IP_MULTIPLE_TABLES"));
    }
    if (readSysctl(linkSysctl("ipv6/forwarding", "all")) && !hasRoutingRules(ursp::Family::Ipv6)) {
        missing.push_back(kernelOption("IPv6 policy routing", "CONFIG_IPV6_MULTIPLE_TABLES"));
    }
    if (!hasConntrackNetlink()) {
        missing.push_back(kernelOption("connection tracking over netlink", "CONFIG_NF_CT_NETLINK"));
    }
    for (MissingFeature& feature : missingNftablesFeatures()) {
        missing.push_back(std::move(feature));
    }
    return missing;
}

std::vector<MissingFeature> missingTcFeatures() {
    auto socket = routingSocketInNewNamespace();
    if (!socket) {
        return {};
    }
    const auto add = [&socket](int type, const tcmsg& header, const char* kind) {
        return socket->ask(netlink::Request(type, NLM_F_CREATE | NLM_F_EXCL, header).putText(TCA_KIND, kind));
    };
    const tcmsg qdisc{
        .tcm_ifindex = loopbackIndex, .tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0), .tcm_parent = TC_H_CLSACT};
    if (add(RTM_NEWQDISC, qdisc, "clsact") != 0) {
        return {kernelOption("the clsact qdisc", "CONFIG_NET_SCH_INGRESS")};
    }
    // It names no program, so a kernel that knows the classifier finds it invalid.
    const tcmsg filter{.tcm_ifindex = loopbackIndex,
                       .tcm_parent = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS),
                       .tcm_info = htons(ETH_P_ALL)};
    if (add(RTM_NEWTFILTER, filter, "bpf") != EINVAL) {
        return {kernelOption("the tc classifier for BPF", "CONFIG_NET_CLS_BPF")};
    }
    return {};
}

bool lacksConntrackZones() {
    return !acceptsRule("ct original zone set 1") && acceptsRule(markRule);
}

MissingFeature conntrackZones() {
    return kernelOption("connection tracking with zones", "CONFIG_NF_CONNTRACK_ZONES");
}

std::optional<std::string> problemWithZones(const std::vector<ursp::Rule>& rules) {
    const ursp::Rule* rule = ruleNeedingZones(rules);
    if (rule == nullptr || !lacksConntrackZones()) {
        return std::nullopt;
    }
    const MissingFeature zones = conntrackZones();
    return fmt::format("rule {} matches an IPsec SPI, for which {}; {}", int{rule->precedence}, zones.text(),
                       zones.remedy);
}

}  // namespace urspd
