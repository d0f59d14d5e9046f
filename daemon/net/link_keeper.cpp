#include "net/link_keeper.hpp"

#include <algorithm>
#include <sstream>

#include <fmt/format.h>

#include "datapath/hooks.hpp"
#include "net/outlet.hpp"
#include "net/sysctl.hpp"

namespace urspd {

namespace {

std::optional<int> propertyOf(const Link& link, const std::string& property) {
    if (property == "up") {
        return link.up ? 1 : 0;
    }
    if (property == "promiscuous") {
        return link.promiscuous ? 1 : 0;
    }
    return property == "mtu" ? static_cast<int>(link.mtu) : readSysctl(linkSysctl(property, link.name));
}

}  // namespace

// The map's order is the order of the changes: the sysctls and the MTU come before "up".
LinkSetup setupFor(const Session& session) {
    LinkSetup setup{{{"up", 1}}};
    if (session.mtu) {
        setup.properties["mtu"] = static_cast<int>(*session.mtu);
    }
    if (session.type == ursp::SessionType::Ethernet) {
        setup.properties["promiscuous"] = 1;
    }
    const bool ipv6 = grants(session, ursp::Family::Ipv6);
    setup.properties["ipv6/disable_ipv6"] = ipv6 ? 0 : 1;
    if (ipv6) {
        // 2 accepts advertisements although the system forwards. Their default route would put unsteered
        // traffic on the session.
        setup.properties["ipv6/accept_ra"] = givenAddress(session, ursp::Family::Ipv6) ? 0 : 2;
        setup.properties["ipv6/accept_ra_defrtr"] = 0;
        // The prefix is this session's alone (TS 23.501 5.8.2.2.3), so there is no duplicate to wait for.
        setup.properties["ipv6/accept_dad"] = 0;
        setup.properties["ipv6/router_solicitation_delay"] = 0;
    }
    if (session.ipv4 && grants(session, ursp::Family::Ipv4)) {
        setup.addresses.insert(*session.ipv4);
    }
    if (session.ipv6 && ipv6) {
        setup.addresses.insert(*session.ipv6);
    }
    return setup;
}

// The note has a line for each change: the link's index, what was changed, and a value.
LinkKeeper::LinkKeeper(Routing& routing, const PinDirectory& pins) : routing_(routing), note_(pins, "links") {
    std::istringstream lines(note_.text());
    int link = 0;
    for (std::string what, value; lines >> link >> what >> value;) {
        Record& record = records_[link];
        if (what == "address") {
            record.changed.addresses.insert(ursp::IpPrefix::parse(value));
        } else if (what == "hooked") {
            record.hooked = true;
            record.addedQdisc = value == "1";
        } else {
            record.changed.properties[what] = std::stoi(value);
        }
    }
}

void LinkKeeper::save() {
    std::string text;
    for (const auto& [link, record] : records_) {
        for (const auto& [property, value] : record.changed.properties) {
            text += fmt::format("{} {} {}\n", link, property, value);
        }
        for (const ursp::IpPrefix& address : record.changed.addresses) {
            text += fmt::format("{} address {}\n", link, toString(address));
        }
        text += record.hooked ? fmt::format("{} hooked {:d}\n", link, record.addedQdisc) : "";
    }
    note_.write(text);
}

void LinkKeeper::set(const Link& link, const std::string& property, int value) {
    if (property == "up") {
        routing_.setUp(link, value != 0);
    } else if (property == "promiscuous") {
        routing_.setPromiscuous(link, value != 0);
    } else if (property == "mtu") {
        routing_.setMtu(link, value);
    } else {
        writeSysctl(linkSysctl(property, link.name), value);
    }
}

bool LinkKeeper::applyAddresses(const KernelState& state, const Link& link, const LinkSetup& wanted) {
    bool changed = false;
    auto& added = records_[link.index].changed.addresses;
    // First, because removing an IPv4 address takes later ones of its subnet with it.
    for (const ursp::IpPrefix& address : std::set(added)) {
        if (!wanted.addresses.contains(address)) {
            routing_.remove(Address{link.index, address, true});
            added.erase(address);
            changed = true;
        }
    }
    for (const ursp::IpPrefix& address : wanted.addresses) {
        if (std::none_of(state.addresses.begin(), state.addresses.end(), [&](const Address& present) {
                return present.link == link.index && present.prefix.address == address.address;
            })) {
            added.insert(address);
            save();
            routing_.add(Address{link.index, address, true});
            changed = true;
        }
    }
    return changed;
}

bool LinkKeeper::applyTo(const KernelState& state, const Link& link, const LinkSetup& wanted) {
    auto& originals = records_[link.index].changed.properties;
    std::vector<std::pair<std::string, int>> changes;
    for (const auto& [property, value] : wanted.properties) {
        if (const auto present = propertyOf(link, property); present && present != value) {
            originals.try_emplace(property, *present);
            changes.emplace_back(property, value);
        }
    }
    save();
    // The link goes down before it may accept advertisements again.
    for (auto original = originals.rbegin(); original != originals.rend(); ++original) {
        if (!wanted.properties.contains(original->first)) {
            changes.emplace_back(*original);
        }
    }
    // A modem may name an MTU that its driver refuses; the link has to come up all the same.
    std::optional<ursp::Error> failure;
    bool changed = false;
    for (const auto& [property, value] : changes) {
        try {
            set(link, property, value);
            changed = true;
        } catch (const ursp::Error& error) {
            failure = error;
        }
    }
    std::erase_if(originals,
                  [&wanted](const auto& original) { return !wanted.properties.contains(original.first); });
    changed = applyAddresses(state, link, wanted) || changed;
    if (failure && !changed) {
        throw ursp::Error(*failure);
    }
    return changed;
}

bool LinkKeeper::apply(const KernelState& state, const std::map<int, LinkSetup>& wanted,
                       std::vector<std::string>& problems) {
    std::erase_if(records_, [&state](const auto& record) { return state.link(record.first) == nullptr; });
    bool changed = false;
    for (const Link& link : state.links) {
        const auto setup = wanted.find(link.index);
        try {
            if (setup != wanted.end() || records_.contains(link.index)) {
                changed =
                    applyTo(state, link, setup != wanted.end() ? setup->second : LinkSetup{}) || changed;
            }
        } catch (const ursp::Error& error) {
            problems.push_back(link.name + ": " + error.what());
        }
    }
    save();
    return changed;
}

bool LinkKeeper::hasChanged(int link, const std::string& property) const {
    const auto record = records_.find(link);
    return record != records_.end() && record->second.changed.properties.contains(property);
}

void LinkKeeper::hook(const Link& link) {
    Record& record = records_[link.index];
    record.hooked = true;
    record.addedQdisc = record.addedQdisc || link.qdisc == Link::Qdisc::None;
    save();
    if (link.qdisc == Link::Qdisc::None) {
        routing_.addClsact(link);
    }
}

void LinkKeeper::unhookAllBut(const KernelState& state, const std::set<int>& links) {
    for (auto& [index, record] : records_) {
        const Link* link = state.link(index);
        if (record.hooked && link != nullptr && !links.contains(index)) {
            for (const Side side : {Side::Lan, Side::Uplink}) {
                detachFilter({index, side, Direction::Ingress});
                detachFilter({index, side, Direction::Egress});
            }
            if (record.addedQdisc) {
                routing_.removeClsact(*link);
            }
            record.hooked = record.addedQdisc = false;
        }
    }
    save();
}

}  // namespace urspd
