#include "net/ruleset.hpp"

#include <net/if.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bpf/dns_shared.h"
#include "net/constants.hpp"
#include "net/link_pattern.hpp"

namespace urspd {

namespace {

// Just after connection tracking, so that the mark is saved before wg-quick's rule at -150 overwrites it.
constexpr int markingPriority = -190;
// All NAT chains run at the place of dstnat, whatever their own priority.
constexpr int afterDnatPriority = -99;
constexpr int beforeFirewallPriority = -100000;
constexpr int afterFirewallPriority = 100000;
// A flow's first packet, with the destination that its sender gave it.
constexpr const char* isFirst = "ct state new ct status & (dnat | confirmed) == 0";
// Per LAN host, so that one cannot fill the daemon's socket.
constexpr const char* holdRate = "limit rate over 1000/second burst 512 packets";

const char* protocolOf(ursp::Family family) {
    return family == ursp::Family::Ipv4 ? "ip" : "ip6";
}

const char* versionOf(ursp::Family family) {
    return family == ursp::Family::Ipv4 ? "ipv4" : "ipv6";
}

std::string clampTo(const Outlet& outlet, ursp::Family family) {
    const std::uint32_t headers = family == ursp::Family::Ipv4 ? 40 : 60;
    return fmt::format("tcp option maxseg size set {}",
                       std::min<std::uint32_t>(outlet.mtu[at(family)], 0xffff) - headers);
}

// Its only wildcard is a star at the end.
bool nftablesUnderstands(std::string_view pattern) {
    return pattern.size() < IFNAMSIZ && pattern != "*" &&
           !isLinkPattern(pattern.substr(0, pattern.size() - (pattern.ends_with('*') ? 1 : 0)));
}

class RulesetPlanner {
public:
    explicit RulesetPlanner(const Layout& layout) : layout_(layout), marks_(layout.marks()) {
        for (const Exit& exit : layout.exits) {
            if (!exit.outlet->ethernetSession) {
                exits_.push_back(&exit);
            }
        }
    }

    Ruleset plan(const RulesetOptions& options) {
        planForwarded();
        planHold(options.holdPoint);
        planLocal();
        planTurned();
        planDnsAnswers();
        planTranslation();
        for (const Exit* exit : exits_) {
            planExit(*exit);
        }
        if (options.zones) {
            planZones();
        }
        return std::move(ruleset_);
    }

private:
    using Targets = std::map<std::uint32_t, std::string>;

    std::string code(const char* kind) const {
        return fmt::format("{} mark & {:#x}", kind, marks_.codeBits());
    }

    std::string hasCode(const char* kind, std::uint32_t value) const {
        return fmt::format("{} == {:#x}", code(kind), value);
    }

    std::string steered(const char* kind) const {
        return fmt::format("{} mark & {:#x} != 0", kind, marks_.steeredBit());
    }

    std::string setCode(const char* kind, std::uint32_t value) const {
        return fmt::format("{0} mark set {0} mark & {1:#x} | {2:#x}", kind, ~marks_.all(), value);
    }

    // An empty map would be a syntax error, and an empty rule is left out.
    static std::string dispatch(const std::string& key, const Targets& targets) {
        std::vector<std::string> entries;
        for (const auto& [value, chain] : targets) {
            entries.push_back(fmt::format("{} : goto {}", value, chain));
        }
        return entries.empty() ? "" : fmt::format("{} vmap {{ {} }}", key, fmt::join(entries, ", "));
    }

    Targets byPath(const char* chain, Targets targets = {}) const {
        for (const Exit* exit : exits_) {
            for (const PathId path : exit->paths) {
                targets[marks_.path(path)] = fmt::format("{}_{}", chain, path);
            }
        }
        return targets;
    }

    Targets byLink(const char* chain, bool exclusiveOnly = false) const {
        Targets targets;
        for (const Exit* exit : exits_) {
            if (exit->outlet->exclusive || !exclusiveOnly) {
                targets[exit->outlet->link.index] = fmt::format("{}_{}", chain, exit->ownPath);
            }
        }
        return targets;
    }

    static std::string by(const char* side, const std::set<int>& links, const std::string& rest) {
        return links.empty() ? "" : fmt::format("{} {{ {} }} {}", side, fmt::join(links, ", "), rest);
    }

    std::set<int> exitLinks() const {
        std::set<int> links;
        for (const Exit* exit : exits_) {
            links.insert(exit->outlet->link.index);
        }
        return links;
    }

    void planForwarded() {
        auto& chains = ruleset_.marking;
        // What comes in by the loopback link has been routed already.
        Chain prerouting{
            "prerouting",
            fmt::format("type filter hook prerouting priority {}", markingPriority),
            {"iif 1 accept", code("meta") + " != 0 goto from_lan", dispatch(code("ct"), byPath("keep"))}};
        // The classifier has not seen it: the link is new, or its filter was removed.
        const std::string unseen = "ct state new " + setCode("ct", marks_.undecided());
        for (const std::string& name : layout_.settings.lan) {
            if (nftablesUnderstands(name)) {
                prerouting.rules.push_back(fmt::format("iifname \"{}\" {}", name, unseen));
            }
        }
        std::set<int> lans;
        for (const Link* lan : layout_.lans) {
            lans.insert(lan->index);
        }
        if (!std::all_of(layout_.settings.lan.begin(), layout_.settings.lan.end(), nftablesUnderstands)) {
            prerouting.rules.push_back(by("iif", lans, unseen));
        }
        prerouting.rules.push_back(dispatch("tcp flags & syn == syn iif", byLink("clamp")));
        chains.push_back(prerouting);
        // A known flow keeps its path, or its lack of one, whatever the classifier says now. One that was to
        // wait is known only if the user's rules have taken it elsewhere.
        chains.push_back({"from_lan",
                          "",
                          {dispatch(code("ct"), byPath("keep", {{marks_.hold(), "unsteered"},
                                                                {marks_.refuse(), "refuse"}})),
                           steered("ct") + " drop", hasCode("meta", marks_.main()) + " accept",
                           "ct status confirmed goto unsteered",
                           dispatch(code("meta"), byPath("start", {{marks_.refuse(), "refuse"}})),
                           fmt::format("{} {} {}", steered("meta"), setCode("ct", marks_.hold()),
                                       setCode("meta", marks_.hold()))}});
        chains.push_back({"unsteered", "", {setCode("meta", marks_.main())}});
        chains.push_back({"refuse", "", {setCode("ct", marks_.refuse()), setCode("meta", marks_.refuse())}});
    }

    static std::string copy(std::string_view condition, std::string_view prefix) {
        return fmt::format("{} log prefix \"{}\" group {} drop", condition, prefix, holdLogGroup);
    }

    void takeAt(const char* name, int priority, const Chain& target) {
        ruleset_.marking.push_back({name,
                                    fmt::format("type filter hook forward priority {}", priority),
                                    {fmt::format("oif {} goto {}", layout_.holdLink, target.name)}});
        ruleset_.marking.push_back(target);
    }

    // A pass is kept in a set from prerouting until forwarding, since the user's rules may overwrite any
    // mark. Returns the rules that let its packet on to the firewall.
    std::vector<std::string> planPasses(HoldPoint point) {
        Chain note{"note_pass", "", {fmt::format("meta mark set meta mark & {:#x}", marks_.all())}};
        std::vector<std::string> checks;
        for (const ursp::Family family : families) {
            ruleset_.objects.push_back(
                fmt::format("set passes_{0} {{ type {0}_addr . {0}_addr . inet_proto . inet_service . "
                            "inet_service; size 8192; "
                            "flags dynamic, timeout; timeout 100ms; }}",
                            versionOf(family)));
            const std::string flow =
                fmt::format("{0} saddr . {0} daddr . meta l4proto . th sport . th dport", protocolOf(family));
            note.rules.push_back(fmt::format("update @passes_{} {{ {} }}", versionOf(family), flow));
            checks.push_back(fmt::format("{} @passes_{} accept", flow, versionOf(family)));
        }
        if (point != HoldPoint::AroundFirewall) {
            return {};
        }
        ruleset_.marking.push_back(
            {"take_pass",
             fmt::format("type filter hook prerouting priority {}", beforeFirewallPriority),
             {fmt::format("meta mark & {0:#x} == {0:#x} goto note_pass", firewallPass(marks_))}});
        ruleset_.marking.push_back(note);
        return checks;
    }

    // What is forwarded to the hold link is copied to the daemon. It is dropped before its flow is confirmed,
    // so that it is new when it comes back.
    void planHold(HoldPoint point) {
        auto& chains = ruleset_.marking;
        const auto passChecks = planPasses(point);
        if (point != HoldPoint::AfterFirewall) {
            Chain unjudged{"hold_unjudged", "", passChecks};
            unjudged.rules.insert(unjudged.rules.end(),
                                  {"jump hold", copy(isFirst, firstPrefix), copy("", "other")});
            takeAt("before_firewall", beforeFirewallPriority, unjudged);
        }
        if (point != HoldPoint::BeforeFirewall) {
            takeAt("after_firewall", afterFirewallPriority,
                   {"hold_judged", "", {"jump hold", copy("", judgedPrefix)}});
        }
        Chain hold{"hold", "", {by("iif", exitLinks(), "drop")}};
        for (const ursp::Family family : families) {
            const int version = family == ursp::Family::Ipv4 ? 4 : 6;
            ruleset_.objects.push_back(fmt::format(
                "set senders{0} {{ type ipv{0}_addr; size 4096; flags dynamic, timeout; timeout 10s; }}",
                version));
            hold.rules.push_back(fmt::format("update @senders{} {{ {} saddr {} }} counter name {} drop",
                                             version, protocolOf(family), holdRate, overflowCounterName));
            // It will be translated again.
            hold.rules.push_back(
                fmt::format("ct status dnat meta nfproto {} {} daddr set ct original {} daddr",
                            versionOf(family), protocolOf(family), protocolOf(family)));
        }
        for (const char* protocol : {"tcp", "udp"}) {
            hold.rules.push_back(
                fmt::format("ct status dnat meta l4proto {0} {0} dport set ct original proto-dst", protocol));
        }
        ruleset_.objects.push_back(fmt::format("counter {} {{}}", overflowCounterName));
        chains.push_back(hold);
    }

    void planLocal() {
        std::set<int> outward = layout_.uplinks;
        outward.insert(layout_.holdLink);
        // An ICMP error to a LAN host belongs to a steered flow too, and must be left alone.
        Chain output{"output",
                     fmt::format("type route hook output priority {}", markingPriority),
                     {fmt::format("oif != {{ {} }} goto inside", fmt::join(outward, ", ")),
                      dispatch(code("ct"), byPath("local", {{marks_.main(), "unsteered"}}))}};
        for (const ursp::IpAddress& placeholder : placeholders) {
            const std::string from =
                fmt::format("{} saddr {}", protocolOf(placeholder.family), toString(placeholder));
            // A socket that its owner has marked got this source from the last resort, and finds its own way.
            for (const std::string& marked :
                 {std::string("meta mark 0"), hasCode("meta", marks_.undecided())}) {
                output.rules.push_back(fmt::format("{} {} {}", from, marked, setCode("meta", marks_.hold())));
            }
        }
        // For the MSS of a SYN that waited.
        output.rules.push_back(dispatch(code("meta"), byPath("keep")));
        ruleset_.marking.push_back(output);
        // A packet that was copied to the daemon stays behind, and is reported if its next hop is dead. The
        // report has the flow that the daemon has removed since.
        ruleset_.marking.push_back({"inside", "", {"ct status dying oif 1 goto removed"}});
        ruleset_.marking.push_back(
            {"removed",
             "",
             {"icmp type destination-unreachable icmp code host-unreachable drop",
              "icmpv6 type destination-unreachable icmpv6 code addr-unreachable drop"}});
    }

    // A flow whose destination the firewall translates may stay inside, which the flag has routing find out.
    // One that does, like one that a proxy takes, is no longer any path's.
    void planTurned() {
        const std::string flag =
            fmt::format("{} meta mark set meta mark | {:#x}", steered("meta"), marks_.flagBit());
        ruleset_.marking.push_back({"turn_forwarded",
                                    fmt::format("type filter hook prerouting priority {}", afterDnatPriority),
                                    {"ct status & (dnat | confirmed) == dnat " + flag}});
        // A socket keeps its mark, so each of its packets needs the flag.
        ruleset_.marking.push_back(
            {"turn_local",
             fmt::format("type route hook output priority {}", afterDnatPriority),
             {fmt::format("ct status dnat ct mark & {:#x} == 0 {}", marks_.steeredBit(), flag)}});
        const std::string release = setCode("ct", marks_.main());
        ruleset_.translation.push_back({"turned", "", {"iif != 0 " + release, "accept"}});
        ruleset_.translation.push_back({"delivered",
                                        "type nat hook input priority 90",
                                        {by("iif", exitLinks(), "accept"), steered("ct") + " " + release}});
    }

    // A held answer for a local socket has been through connection tracking and NAT once already.
    void planDnsAnswers() {
        ruleset_.marking.push_back({"dns_answers",
                                    "type filter hook output priority raw",
                                    {fmt::format("meta priority {:x}:0 th sport {} notrack",
                                                 kernel::DNS_OWN_PRIORITY >> 16, int{kernel::DNS_PORT})}});
    }

    void planTranslation() {
        std::set<int> inward{layout_.holdLink};
        std::set<int> outward = layout_.uplinks;
        for (const Link* lan : layout_.lans) {
            if (outward.erase(lan->index) == 0) {
                inward.insert(lan->index);
            }
        }
        std::set<int> notInside = layout_.uplinks;
        notInside.insert(layout_.holdLink);
        Chain out{
            "translate",
            "type nat hook postrouting priority 90",
            {fmt::format("{} oif != {{ {} }} goto turned", steered("meta"), fmt::join(notInside, ", ")),
             by("oif", inward, "accept"), "ip6 saddr fe80::/10 accept",
             by("oif", outward, hasCode("ct", marks_.undecided()) + " drop"),
             // A socket can outlive its address. Answers to that would be forwarded to the default route.
             "iif 0 " + steered("meta") + " fib saddr type != local drop"}};
        planLastResort(out);
        // By mark rather than by link: should a routing rule be missing, the flow is still bound rightly.
        out.rules.push_back(dispatch(code("meta"), byPath("translate")));
        out.rules.push_back(steered("meta") + " drop");
        for (const ursp::Family family : families) {
            std::set<std::string> sources{toString(placeholders[at(family)])};
            for (const Exit* exit : exits_) {
                if (const auto& source = exit->outlet->source[at(family)]) {
                    sources.insert(toString(source->address));
                }
            }
            // A local flow that waited, or was diverted, and belongs on the main table after all.
            out.rules.push_back(fmt::format("{} {} saddr {{ {} }} {} masquerade",
                                            hasCode("meta", marks_.main()), protocolOf(family),
                                            fmt::join(sources, ", "), setCode("ct", marks_.main())));
            out.rules.push_back(fmt::format("{} {} saddr {} masquerade", hasCode("meta", 0),
                                            protocolOf(family), toString(placeholders[at(family)])));
        }
        out.rules.push_back(dispatch("oif", byLink("translate", true)));
        out.rules.push_back(dispatch(hasCode("meta", marks_.undecided()) + " oif", byLink("translate")));
        ruleset_.translation.push_back(out);
        ruleset_.translation.push_back(
            {"inbound", "type nat hook prerouting priority -110", {dispatch("iif", byLink("inbound"))}});
    }

    // Unsteered traffic that the default route has led to a session joins the default rule's path. What has
    // come in from a network does not go out to one that way.
    void planLastResort(Chain& out) const {
        for (const ursp::Family family : families) {
            if (const Exit* exit = layout_.lastResortExit(family)) {
                const std::string there =
                    fmt::format("meta nfproto {} oif {} meta mark & {:#x} == 0", versionOf(family),
                                exit->outlet->linkFor(family), marks_.steeredBit());
                out.rules.push_back(by("iif", exitLinks(), there + " drop"));
                out.rules.push_back(
                    fmt::format("{} tcp flags & syn == syn {}", there, clampTo(*exit->outlet, family)));
                out.rules.push_back(there + " " +
                                    setCode("meta", marks_.path(layout_.lastResort[at(family)].path)));
            }
        }
    }

    void planExit(const Exit& exit) {
        const Outlet& outlet = *exit.outlet;
        Chain clamp{fmt::format("clamp_{}", exit.ownPath)};
        std::vector<std::string> translate;
        if (outlet.delegated) {
            translate.push_back(fmt::format("ip6 saddr {} accept", toString(outlet.delegated->network())));
        }
        for (const ursp::IpPrefix& prefix : outlet.routed) {
            // What goes through the CLAT has to come from its address.
            if (outlet.linkFor(prefix.address.family) == outlet.link.index) {
                translate.push_back(
                    fmt::format("{} saddr {} accept", protocolOf(prefix.address.family), toString(prefix)));
            }
        }
        for (const ursp::IpAddress& address : outlet.addresses) {
            translate.push_back(
                fmt::format("{} saddr {} accept", protocolOf(address.family), toString(address)));
        }
        // A link that the system shares may bring connections to any address behind it.
        const std::string excuseReply =
            outlet.exclusive
                ? ""
                : fmt::format("ct direction reply meta mark set meta mark | {:#x}", marks_.flagBit());
        for (const ursp::Family family : families) {
            const bool ipv4 = family == ursp::Family::Ipv4;
            if (const auto& source = outlet.source[at(family)]) {
                clamp.rules.push_back(
                    fmt::format("meta nfproto {} {}", versionOf(family), clampTo(outlet, family)));
                translate.push_back(
                    fmt::format("{0} saddr != {1} snat {0} to {2}", protocolOf(family),
                                ipv4 ? toString(source->address) : toString(source->network()),
                                toString(source->address)));
            }
        }
        for (const PathId path : exit.paths) {
            const std::string save = setCode("ct", marks_.path(path));
            const std::string clampSyn = "tcp flags & syn == syn goto " + clamp.name;
            ruleset_.marking.push_back({fmt::format("keep_{}", path),
                                        "",
                                        {setCode("meta", marks_.path(path)), excuseReply, clampSyn}});
            // A changed mark costs a second route look-up.
            ruleset_.marking.push_back({fmt::format("local_{}", path),
                                        "",
                                        {fmt::format("oif {} {} {{ 0, {:#x} }} accept", outlet.link.index,
                                                     code("meta"), marks_.undecided()),
                                         fmt::format("goto keep_{}", path)}});
            ruleset_.marking.push_back({fmt::format("start_{}", path), "", {save, clampSyn}});
            Chain& chain =
                ruleset_.translation.emplace_back(Chain{fmt::format("translate_{}", path), "", {save}});
            chain.rules.insert(chain.rules.end(), translate.begin(), translate.end());
        }
        ruleset_.marking.push_back(clamp);
        ruleset_.translation.push_back(
            {fmt::format("inbound_{}", exit.ownPath), "", {setCode("ct", marks_.path(exit.ownPath))}});
    }

    void planZones() {
        std::vector<std::string> zones;
        for (const auto& target :
             byPath("", {{marks_.main(), ""}, {marks_.hold(), ""}, {marks_.refuse(), ""}})) {
            zones.push_back(fmt::format("{} : {}", target.first,
                                        firstConntrackZone + (target.first >> marks_.codeShift())));
        }
        ruleset_.marking.push_back(
            {"zones",
             "type filter hook prerouting priority raw",
             {fmt::format("meta mark & {:#x} != 0 ct original zone set {} map {{ {} }}", marks_.flagBit(),
                          code("meta"), fmt::join(zones, ", "))}});
    }

    const Layout& layout_;
    Marks marks_;
    std::vector<const Exit*> exits_;
    Ruleset ruleset_;
};

}  // namespace

const ursp::Rule* ruleNeedingZones(const std::vector<ursp::Rule>& rules) {
    for (const ursp::Rule& rule : rules) {
        if (!rule.ignored && ursp::find<ursp::match::Spi>(rule.match) != nullptr) {
            return &rule;
        }
    }
    return nullptr;
}

Ruleset planRuleset(const Layout& layout, const RulesetOptions& options) {
    return RulesetPlanner(layout).plan(options);
}

}  // namespace urspd
