#include "net/link_hooks.hpp"

#include <algorithm>

#include "net/constants.hpp"

namespace urspd {

namespace {

std::map<LinkHook, std::string> programsFor(const KernelState& state, const LinkTables& tables) {
    std::map<LinkHook, std::string> programs;
    for (const auto& [link, record] : tables.links) {
        const bool ethernet = (record.flags & kernel::LINK_ETHERNET) != 0;
        if ((record.flags & kernel::LINK_LAN) != 0) {
            programs[{link, Side::Lan, Direction::Ingress}] = "lan_ingress";
        } else if ((record.flags & kernel::LINK_CLAT) != 0) {
            programs[{link, Side::Uplink, Direction::Ingress}] = "lan_ingress";
        } else if ((record.flags & kernel::LINK_INSIDE) != 0) {
            programs[{link, Side::Uplink, Direction::Ingress}] = "inside_ingress";
        } else if ((record.flags & kernel::LINK_EGRESS) != 0 || ethernet) {
            programs[{link, Side::Uplink, Direction::Ingress}] =
                ethernet ? "uplink_ingress" : "uplink_ingress_raw";
        }
        if ((record.flags & kernel::LINK_WATCHES_DNS) != 0) {
            programs[{link, Side::Lan, Direction::Egress}] = ethernet ? "lan_egress" : "lan_egress_raw";
        }
        if ((record.flags & kernel::LINK_UPLINK) != 0) {
            programs[{link, Side::Uplink, Direction::Egress}] = "uplink_egress";
        }
    }
    if (const Link* tap = state.link(handBackLinkName)) {
        programs[{tap->index, Side::Lan, Direction::Ingress}] = "hand_back";
    }
    return programs;
}

}  // namespace

void LinkHooks::attach(const Link& link, const LinkHook& hook, const std::string& program) {
    if (usesTcx(hook)) {
        attachTcx(object_.program(program), hook, pins_);
    } else if (link.qdisc == Link::Qdisc::Ingress && hook.direction == Direction::Egress) {
        throw ursp::Error(
            "it has an ingress qdisc, so nothing can watch what leaves by it; use clsact in its place");
    } else {
        links_.hook(link);
        attachFilter(object_.program(program), hook);
    }
    attached_[hook] = program;
}

FilteredLinks LinkHooks::sharedWithOthers(const KernelState& state, Routing& routing) const {
    FilteredLinks shared;
    for (const auto& [hook, program] : attached_) {
        const Link* link = state.link(hook.ifindex);
        if (link == nullptr || program.empty()) {
            continue;
        }
        const bool ingress = hook.direction == Direction::Ingress;
        // For each, whether it is the daemon's. tcx runs before the filters.
        std::vector<bool> own;
        for (const std::uint32_t id : listTcx(hook.ifindex, hook.direction)) {
            own.push_back(id == programId(object_.program(program)));
        }
        for (const std::uint32_t handle : routing.filters(*link, ingress)) {
            own.push_back(isOwnFilter(handle));
        }
        if (ingress && std::find(own.begin(), own.end(), false) != own.end()) {
            shared.atIngress.insert(hook.ifindex);
        } else if (!ingress && !own.empty() && !own.front()) {
            shared.atEgress.insert(hook.ifindex);
        }
    }
    return shared;
}

void LinkHooks::apply(const KernelState& state, const LinkTables& tables,
                      std::vector<std::string>& problems) {
    const auto programs = programsFor(state, tables);
    std::set<LinkHook> pinned;
    std::set<int> filtered;
    for (const auto& [hook, program] : programs) {
        const Link& link = *state.link(hook.ifindex);
        if (usesTcx(hook)) {
            pinned.insert(hook);
        } else {
            filtered.insert(link.index);
        }
        try {
            if (attached_[hook] != program) {
                attach(link, hook, program);
            }
        } catch (const ursp::Error& error) {
            problems.push_back(link.name + ": " + error.what());
        }
    }
    std::erase_if(attached_, [&](const auto& entry) {
        const bool unwanted = !programs.contains(entry.first);
        if (unwanted && !usesTcx(entry.first)) {
            detachFilter(entry.first);
        }
        return unwanted;
    });
    detachTcxAllBut(pinned, pins_);
    links_.unhookAllBut(state, filtered);
}

}  // namespace urspd
