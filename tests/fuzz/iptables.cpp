// A table of legacy iptables, and the walks through what is made of it.

#include "firewall/blocking.hpp"
#include "firewall/every_packet.hpp"
#include "firewall/legacy_table.hpp"
#include "fuzz.hpp"
#include "netlink/socket.hpp"

void fuzz::run(ursp::ByteView data) {
    using namespace urspd::firewall;
    struct Header {
        std::uint32_t ipv6;
        std::uint32_t hooks;
        decltype(LegacyTable::starts) starts;
        decltype(LegacyTable::policies) policies;
    };
    if (data.size() < sizeof(Header)) {
        return;
    }
    const auto header = urspd::netlink::fromBytes<Header>(data);
    const ursp::ByteView entries = data.subspan(sizeof(header));
    Ruleset ruleset;
    addLegacyTable(ruleset, {header.ipv6 != 0 ? ursp::Family::Ipv6 : ursp::Family::Ipv4,
                             "filter",
                             header.hooks,
                             header.starts,
                             header.policies,
                             {entries.begin(), entries.end()}});
    require(!ruleset.chains.empty(), "a table is never passed over");
    requireSafeForTerminal(needsEveryPacket(ruleset).value_or(""));

    // Any octets will do for a packet.
    const Packet packet = firstPacket(entries, 1, "lan0");
    require(!blocks(forwardingPart(ruleset), packet, nullptr) || blocks(ruleset, packet, nullptr),
            "what is kept of a ruleset blocks no more than the whole");
}
