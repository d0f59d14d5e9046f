#include "net/link_tables.hpp"

#include <algorithm>

#include "net/constants.hpp"

namespace urspd {

namespace {

/// Half of the room in the map, which has the old and the new for a moment.
constexpr std::size_t mostLinks = 256;

AppIndex appOf(const std::vector<AppEntry>& apps, const Link& link) {
    for (std::size_t entry = 0; entry < apps.size(); ++entry) {
        const auto* interface = std::get_if<who::Interface>(&apps[entry].who);
        if (interface != nullptr && interface->name == link.name) {
            return entry + 1;
        }
    }
    return 0;
}

void addLan(LinkTables& tables, const Link& link, const Link& lan, const std::vector<AppEntry>& apps) {
    kernel::link& record = tables.links[link.index];
    record.flags |=
        kernel::LINK_LAN | (link.mac ? kernel::LINK_ETHERNET : 0) | (link.bridge ? kernel::LINK_BRIDGE : 0);
    record.app = appOf(apps, link) != 0 ? appOf(apps, link) : appOf(apps, lan);
    std::copy_n(lan.mac.value_or(ursp::MacAddress{}).octets.data(), sizeof(record.router_mac),
                record.router_mac);
    if (link.mac && !link.bridge) {
        tables.lanPorts.push_back(link.index);
    }
}

void addExit(LinkTables& tables, const Exit& exit) {
    const Outlet& outlet = *exit.outlet;
    kernel::link& record = tables.links[outlet.link.index];
    record.flags |= kernel::LINK_EGRESS | (outlet.exclusive ? kernel::LINK_EXCLUSIVE : 0) |
                    (outlet.ethernetSession ? kernel::LINK_ETHERNET_SESSION : 0);
    record.path = exit.ownPath;
    kernel::path path{.ifindex = static_cast<__u32>(outlet.link.index)};
    if (outlet.clat != 0) {
        // All such sessions have the CLAT's address, so a datagram's source cannot choose between them.
        path.source[kernel::PAYLOAD_IPV4] = toKernel(placeholders[at(ursp::Family::Ipv4)]);
    } else if (const auto& source = outlet.source[at(ursp::Family::Ipv4)]) {
        path.source[kernel::PAYLOAD_IPV4] = toKernel(source->address);
        record.address4 = toKernel(source->address).word[3];
    }
    if (const auto& source = outlet.source[at(ursp::Family::Ipv6)]) {
        path.source[kernel::PAYLOAD_IPV6] = toKernel(source->address);
        record.own6 = toKernel(*source);
    }
    if (outlet.delegated) {
        record.delegated6 = toKernel(*outlet.delegated);
    }
    for (const ursp::IpPrefix& prefix : outlet.routed) {
        tables.routed.emplace_back(outlet.link.index, prefix);
    }
    for (const PathId id : exit.paths) {
        tables.paths[id] = path;
    }
    for (const ursp::IpAddress& address : outlet.addresses) {
        tables.sources[address] = outlet.link.index;
    }
}

// What waits for the last resort is copied to the daemon without the boundaries of joined datagrams.
void addInside(LinkTables& tables, const Layout& layout) {
    const auto someLastResort = [&layout](auto test) {
        return std::any_of(layout.lastResort.begin(), layout.lastResort.end(),
                           [test](const Outcome& outcome) { return test(outcome.kind); });
    };
    if (!someLastResort([](Outcome::Kind kind) { return kind != Outcome::Kind::Unsteered; })) {
        return;
    }
    for (const Address& address : layout.state.addresses) {
        const Link* link = layout.state.link(address.link);
        if (address.global && link != nullptr && !link->loopback && link->index != layout.holdLink &&
            !tables.links.contains(link->index) && tables.links.size() < mostLinks) {
            tables.links[link->index].flags = kernel::LINK_INSIDE | (link->mac ? kernel::LINK_ETHERNET : 0);
        }
    }
    if (someLastResort([](Outcome::Kind kind) { return kind == Outcome::Kind::Wait; })) {
        for (auto& [index, record] : tables.links) {
            record.flags |=
                (record.flags & (kernel::LINK_LAN | kernel::LINK_INSIDE)) != 0 ? kernel::LINK_MAY_WAIT : 0;
        }
    }
}

}  // namespace

LinkTables planLinkTables(const Layout& layout, const std::vector<AppEntry>& apps) {
    LinkTables tables{.holdIfindex = layout.holdLink, .nat64 = layout.settings.nat64.prefix};
    for (const Link* lan : layout.lans) {
        addLan(tables, *lan, *lan, apps);
        tables.links[lan->index].flags |= kernel::LINK_WATCHES_DNS;
        for (const Link& port : layout.state.links) {
            if (lan->bridge && port.master == lan->index) {
                addLan(tables, port, *lan, apps);
            }
        }
    }
    for (const Address& address : layout.state.addresses) {
        if (address.global && layout.isLan(address.link)) {
            tables.sources[address.prefix.address] = kernel::OWNER_LAN;
        }
    }
    for (const int uplink : layout.uplinks) {
        tables.links[uplink].flags |=
            kernel::LINK_UPLINK | (layout.state.link(uplink)->mac ? kernel::LINK_ETHERNET : 0);
    }
    for (const Exit& exit : layout.exits) {
        addExit(tables, exit);
    }
    if (layout.clat) {
        tables.links[layout.clat->link].flags |= kernel::LINK_CLAT;
    }
    for (const ursp::Family family : families) {
        tables.sources[placeholders[at(family)]] = layout.holdLink;
        if (const Exit* exit = layout.lastResortExit(family)) {
            tables.links[exit->outlet->linkFor(family)].flags |= kernel::LINK_LAST_RESORT;
        }
    }
    addInside(tables, layout);
    return tables;
}

}  // namespace urspd
