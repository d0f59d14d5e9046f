#include "firewall/legacy_table.hpp"

#include <net/if.h>
#include <netinet/in.h>

#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netfilter_ipv6/ip6_tables.h>

#include <algorithm>
#include <iterator>
#include <map>

#include <ursp/error.hpp>

#include "firewall/extensions.hpp"
#include "netlink/socket.hpp"

namespace urspd::firewall {

namespace {

constexpr std::size_t mostEntries = 20'000;

/// How each match and target begins.
struct ExtensionHeader {
    std::uint16_t size;
    std::array<std::uint8_t, XT_EXTENSION_MAXNAMELEN> name;
    std::uint8_t revision;
};

struct Entry {
    std::size_t offset = 0;
    std::size_t size = 0;
    /// All but the target.
    Rule conditions;
    Extension target;
    bool isGoto = false;
};

void expectInTable(bool holds) {
    if (!holds) {
        throw ursp::Error("malformed table");
    }
}

std::string textIn(ursp::ByteView octets) {
    return {octets.begin(), std::find(octets.begin(), octets.end(), 0)};
}

std::string placeIn(const LegacyTable& table, const char* kind) {
    return std::string(table.family == ursp::Family::Ipv4 ? "iptables" : "ip6tables") + "-legacy " + kind +
           " " + ursp::printable(table.name);
}

Extension takeExtension(ursp::ByteView& rest) {
    expectInTable(rest.size() >= sizeof(ExtensionHeader));
    const auto header = netlink::fromBytes<ExtensionHeader>(rest);
    expectInTable(header.size >= sizeof(header) && header.size <= rest.size());
    const ursp::ByteView data = rest.first(header.size).subspan(sizeof(header));
    rest = rest.subspan(header.size);
    return {textIn(header.name), header.revision, data};
}

void addMasked(Rule& rule, Operand operand, ursp::ByteView value, ursp::ByteView mask, bool negated) {
    while (operand.length > 0 && mask[operand.length - 1] == 0) {
        --operand.length;
    }
    // An empty mask matches all.
    if (operand.length > 0 || negated) {
        operand.length = std::max<std::uint8_t>(operand.length, 1);
        ursp::Bytes wanted(operand.length);
        std::transform(mask.begin(), mask.begin() + operand.length, value.begin(), wanted.begin(),
                       std::bit_and<>());
        rule.emplace_back(equals(operand.masked(mask), wanted, negated));
    }
}

// The two families' structures have the same members, and the same bits for inversion.
template <typename Selector>
Rule conditionsOf(const Selector& ip, ursp::Family family) {
    using netlink::bytesOf;
    const auto inverts = [&ip](int flag) { return (ip.invflags & flag) != 0; };
    Rule rule;
    addMasked(rule, addressOperand(family, true), bytesOf(ip.src), bytesOf(ip.smsk), inverts(IPT_INV_SRCIP));
    addMasked(rule, addressOperand(family, false), bytesOf(ip.dst), bytesOf(ip.dmsk), inverts(IPT_INV_DSTIP));
    addMasked(rule, {Field::InputName, IFNAMSIZ}, bytesOf(ip.iniface), bytesOf(ip.iniface_mask),
              inverts(IPT_INV_VIA_IN));
    addMasked(rule, {Field::OutputName, IFNAMSIZ}, bytesOf(ip.outiface), bytesOf(ip.outiface_mask),
              inverts(IPT_INV_VIA_OUT));
    if (ip.proto != 0) {
        const auto protocol = static_cast<std::uint8_t>(ip.proto);
        rule.emplace_back(equals({Field::Protocol, 1}, bytesOf(protocol), inverts(IPT_INV_PROTO)));
    }
    if (family == ursp::Family::Ipv4 && (ip.flags & IPT_F_FRAG) != 0) {
        const Operand fragmentOffset{Field::NetworkHeader, 2, 6, {0x1f, 0xff}};
        rule.emplace_back(equals(fragmentOffset, ursp::Bytes{0, 0}, !inverts(IPT_INV_FRAG)));
    }
    return rule;
}

template <typename Header, typename Selector>
std::vector<Entry> entriesOf(const LegacyTable& table, int gotoFlag) {
    std::vector<Entry> entries;
    for (std::size_t offset = 0; offset < table.entries.size(); offset += entries.back().size) {
        const ursp::ByteView rest = ursp::ByteView(table.entries).subspan(offset);
        const auto header = netlink::fromBytes<Header>(rest);
        expectInTable(entries.size() < mostEntries && sizeof(header) <= header.target_offset &&
                      header.target_offset < header.next_offset && header.next_offset <= rest.size());
        const auto ip = netlink::fromBytes<Selector>(rest);
        Rule conditions = conditionsOf(ip, table.family);
        for (auto matches = rest.first(header.target_offset).subspan(sizeof(header)); !matches.empty();) {
            addMatch(conditions, takeExtension(matches), table.family);
        }
        auto target = rest.first(header.next_offset).subspan(header.target_offset);
        entries.push_back({offset, header.next_offset, std::move(conditions), takeExtension(target),
                           (ip.flags & gotoFlag) != 0});
    }
    return entries;
}

/// A negative one is a verdict, and any other the offset of the entry to go on with.
int standardTargetOf(const Entry& entry) {
    return netlink::fromBytes<int>(entry.target.data);
}

constexpr int standardTargetFor(int verdict) {
    return -verdict - 1;
}

class TableParser {
public:
    TableParser(const LegacyTable& table, std::size_t firstPlace)
        : table_(table),
          firstPlace_(firstPlace),
          entries_(table.family == ursp::Family::Ipv4 ? entriesOf<ipt_entry, ipt_ip>(table, IPT_F_GOTO)
                                                      : entriesOf<ip6t_entry, ip6t_ip6>(table, IP6T_F_GOTO)) {
    }

    std::vector<Chain> parse() {
        for (const Entry& entry : entries_) {
            findStart(entry);
        }
        expectInTable(!chains_.empty());
        for (Entry& entry : entries_) {
            if (entry.target.name != XT_ERROR_TARGET) {
                addRule(entry);
            }
        }
        return std::move(chains_);
    }

private:
    std::optional<std::size_t> hookWith(std::span<const std::uint32_t> offsets, const Entry& entry) const {
        for (std::size_t hook = 0; hook < offsets.size(); ++hook) {
            if ((table_.hooks >> hook & 1) != 0 && offsets[hook] == entry.offset) {
                return hook;
            }
        }
        return std::nullopt;
    }

    void findStart(const Entry& entry) {
        constexpr std::array names{"PREROUTING", "INPUT", "FORWARD", "OUTPUT", "POSTROUTING"};
        const std::array hooks{table_.name == "raw" ? Hook::Arrival : Hook::AroundRouting, Hook::Other,
                               Hook::Forward, Hook::Output, Hook::AroundRouting};
        if (const auto hook = hookWith(table_.starts, entry)) {
            addChain(entry.offset, names.at(*hook), hooks.at(*hook));
        } else if (entry.target.name == XT_ERROR_TARGET && &entry != &entries_.back()) {
            // Such an entry names the user's chain that follows it.
            addChain(entry.offset + entry.size, textIn(entry.target.data), Hook::None);
        }
    }

    void addChain(std::size_t offset, const std::string& name, Hook hook) {
        starts_[offset] = chains_.size();
        chains_.push_back(
            {placeIn(table_, "chain") + " " + ursp::printable(name), firstPlace_, hook, table_.family});
    }

    void addRule(Entry& entry) {
        const auto next = starts_.upper_bound(entry.offset);
        expectInTable(next != starts_.begin());
        Chain& chain = chains_[std::prev(next)->second];
        if (hookWith(table_.policies, entry)) {
            chain.policyDrops = standardTargetOf(entry) == standardTargetFor(NF_DROP);
            return;
        }
        Rule& rule = chain.rules.emplace_back(std::move(entry.conditions));
        const int target = standardTargetOf(entry);
        if (entry.target.name != XT_STANDARD_TARGET) {
            addTarget(rule, entry.target);
        } else if (target == standardTargetFor(NF_ACCEPT)) {
            rule.emplace_back(Verdict{Verdict::Kind::Accept});
        } else if (target == standardTargetFor(NF_DROP)) {
            rule.emplace_back(Verdict{Verdict::Kind::Drop});
        } else if (target == XT_RETURN) {
            rule.emplace_back(Verdict{Verdict::Kind::Return});
        } else if (target < 0) {
            addTarget(rule, {"QUEUE"});
        } else if (static_cast<std::size_t>(target) != entry.offset + entry.size) {
            const auto start = starts_.find(target);
            expectInTable(start != starts_.end());
            rule.emplace_back(Verdict{entry.isGoto ? Verdict::Kind::Goto : Verdict::Kind::Jump,
                                      firstPlace_ + start->second});
        }
    }

    const LegacyTable& table_;
    std::size_t firstPlace_;
    std::vector<Entry> entries_;
    std::vector<Chain> chains_;
    /// From the offset of a chain's first rule to its place in `chains_`.
    std::map<std::size_t, std::size_t> starts_;
};

}  // namespace

void addLegacyTable(Ruleset& ruleset, const LegacyTable& table) {
    const std::size_t firstPlace = ruleset.chains.size();
    try {
        auto chains = TableParser(table, firstPlace).parse();
        std::move(chains.begin(), chains.end(), std::back_inserter(ruleset.chains));
    } catch (const ursp::Error&) {
        const Rule anything{Effect{"rules that urspd cannot read"}, Read{{{Field::OutputOther}}},
                            Verdict{Verdict::Kind::Unknown}};
        ruleset.chains.push_back(
            {placeIn(table, "table"), firstPlace, Hook::Forward, table.family, false, {anything}});
    }
}

}  // namespace urspd::firewall
