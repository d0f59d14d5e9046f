#include "net/ruleset.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bpf/dns_shared.h"
#include "net/constants.hpp"

namespace urspd {

namespace {

// Just after connection tracking, so that the mark is saved before wg-quick's rule at -150 overwrites it.
constexpr int markingPriority = -190;
// Per LAN host, so that one cannot fill the daemon's socket.
constexpr const char* holdRate = "limit rate over 1000/second burst 512 packets";

const char* protocolOf(ursp::Family family) {
    return family == ursp::Family::Ipv4 ? "ip" : "ip6";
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

    Ruleset plan(bool zones) {
        planForwarded();
        planLocal();
        planDnsAnswers();
        planTranslation();
        for (const Exit* exit : exits_) {
            planExit(*exit);
        }
        if (zones) {
            planZones();
        }
        return std::move(ruleset_);
    }

private:
    using Targets = std::map<std::uint32_t, std::string>;

    std::string code(const char* kind) const {
        return fmt::format("{} mark & {:#x}", kind, marks_.codeBits());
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

    std::string fromLan(const std::string& action) const {
        const auto& names = layout_.settings.lan;
        return names.empty()
                   ? ""
                   : fmt::format("ct state new iifname {{ \"{}\" }} {}", fmt::join(names, "\", \""), action);
    }

    static std::string leavingBy(const std::set<int>& links, const std::string& rest) {
        return links.empty() ? "" : fmt::format("oif {{ {} }} {}", fmt::join(links, ", "), rest);
    }

    void planForwarded() {
        auto& chains = ruleset_.marking;
        chains.push_back({"prerouting",
                          fmt::format("type filter hook prerouting priority {}", markingPriority),
                          {code("meta") + " != 0 goto from_lan", dispatch(code("ct"), byPath("keep")),
                           // The classifier has not seen it: the link is new, or its filter was removed.
                           fromLan(setCode("ct", marks_.undecided())),
                           dispatch("tcp flags & syn == syn iif", byLink("clamp"))}});
        // A known flow keeps its path, or its lack of one, whatever the classifier says now.
        chains.push_back(
            {"from_lan",
             "",
             {dispatch(code("ct"), byPath("keep", {{marks_.refuse(), "refuse"}})), steered("ct") + " drop",
              fmt::format("{} == {:#x} accept", code("meta"), marks_.main()),
              "ct status confirmed goto unsteered",
              dispatch(code("meta"), byPath("start", {{marks_.refuse(), "refuse"}})),
              steered("meta") + " goto hold"}});
        chains.push_back({"unsteered", "", {setCode("meta", marks_.main())}});
        chains.push_back({"refuse", "", {setCode("ct", marks_.refuse()), setCode("meta", marks_.refuse())}});

        // Dropped before the flow is confirmed, so that it is new when it comes back.
        Chain hold{"hold"};
        for (const ursp::Family family : families) {
            const int version = family == ursp::Family::Ipv4 ? 4 : 6;
            ruleset_.objects.push_back(fmt::format(
                "set senders{0} {{ type ipv{0}_addr; size 4096; flags dynamic, timeout; timeout 10s; }}",
                version));
            hold.rules.push_back(fmt::format("update @senders{} {{ {} saddr {} }} counter name {} drop",
                                             version, protocolOf(family), holdRate, overflowCounterName));
        }
        hold.rules.push_back(fmt::format("log group {} drop", holdLogGroup));
        ruleset_.objects.push_back(fmt::format("counter {} {{}}", overflowCounterName));
        chains.push_back(hold);
    }

    void planLocal() {
        std::set<int> outward = layout_.uplinks;
        outward.insert(layout_.holdLink);
        // An ICMP error to a LAN host belongs to a steered flow too, and must be left alone.
        Chain output{"output",
                     fmt::format("type route hook output priority {}", markingPriority),
                     {fmt::format("oif != {{ {} }} accept", fmt::join(outward, ", ")),
                      dispatch(code("ct"), byPath("local", {{marks_.main(), "unsteered"}}))}};
        for (const ursp::IpAddress& placeholder : placeholders) {
            output.rules.push_back(fmt::format(
                "{} saddr {} {} {{ 0, {:#x} }} {}", protocolOf(placeholder.family), toString(placeholder),
                code("meta"), marks_.undecided(), setCode("meta", marks_.hold())));
        }
        // For the MSS of a SYN that waited.
        output.rules.push_back(dispatch(code("meta"), byPath("keep")));
        ruleset_.marking.push_back(output);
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
        // By mark rather than by link: should a routing rule be missing, the flow is still bound rightly.
        Chain out{
            "translate",
            "type nat hook postrouting priority 90",
            {leavingBy(inward, "accept"), "ip6 saddr fe80::/10 accept",
             leavingBy(outward, fmt::format("{} == {:#x} drop", code("ct"), marks_.undecided())),
             // A socket can outlive its address. Answers to that would be forwarded to the default route.
             "iif 0 " + steered("meta") + " fib saddr type != local drop",
             dispatch(code("meta"), byPath("translate")), steered("meta") + " drop"}};
        for (const ursp::Family family : families) {
            std::set<std::string> sources{toString(placeholders[at(family)])};
            for (const Exit* exit : exits_) {
                if (const auto& source = exit->outlet->source[at(family)]) {
                    sources.insert(toString(source->address));
                }
            }
            // A local flow that waited, or was diverted, and belongs on the main table after all.
            out.rules.push_back(fmt::format("{} == {:#x} {} saddr {{ {} }} {} masquerade", code("meta"),
                                            marks_.main(), protocolOf(family), fmt::join(sources, ", "),
                                            setCode("ct", marks_.main())));
        }
        out.rules.push_back(dispatch("oif", byLink("translate", true)));
        out.rules.push_back(
            dispatch(fmt::format("{} == {:#x} oif", code("meta"), marks_.undecided()), byLink("translate")));
        ruleset_.translation.push_back(out);
        ruleset_.translation.push_back(
            {"inbound", "type nat hook prerouting priority -110", {dispatch("iif", byLink("inbound"))}});
    }

    void planExit(const Exit& exit) {
        const Outlet& outlet = *exit.outlet;
        Chain clamp{fmt::format("clamp_{}", exit.ownPath)};
        std::vector<std::string> translate;
        if (outlet.delegated) {
            translate.push_back(fmt::format("ip6 saddr {} accept", toString(outlet.delegated->network())));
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
                const std::uint32_t headers = ipv4 ? 40 : 60;
                clamp.rules.push_back(
                    fmt::format("meta nfproto {} tcp option maxseg size set {}", ipv4 ? "ipv4" : "ipv6",
                                std::min<std::uint32_t>(outlet.mtu[at(family)], 0xffff) - headers));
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
                                        {fmt::format("oif {} {} == {:#x} accept", outlet.link.index,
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

Ruleset planRuleset(const Layout& layout, bool zones) {
    return RulesetPlanner(layout).plan(zones);
}

}  // namespace urspd
