#include "netlink/monitors.hpp"

#include <linux/filter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include <array>

#include "base/fd.hpp"
#include "netlink/conntrack.hpp"

namespace urspd {

namespace {

// A shaper's rate may change many times a second, and its qdisc sees every packet anyway.
bool isOfFilters(const netlink::Message& event) {
    if (event.type == RTM_NEWQDISC || event.type == RTM_DELQDISC) {
        return event.parts<tcmsg>().first.tcm_parent == TC_H_CLSACT;
    }
    return event.type == RTM_NEWTFILTER || event.type == RTM_DELTFILTER;
}

// Block lists change all the time, and each transaction ends with a new generation.
bool isOfRules(const netlink::Message& event) {
    const int type = NFNL_MSG_TYPE(event.type);
    return type != NFT_MSG_NEWSETELEM && type != NFT_MSG_DELSETELEM && type != NFT_MSG_NEWGEN;
}

Task reader(netlink::Socket& socket, bool (*changesFilters)(const netlink::Message&),
            const std::function<void(bool)>& changed) {
    return [&socket, changesFilters, changed] {
        bool filters = false;
        const bool complete =
            socket.drain([&](const netlink::Message& event) { filters = filters || changesFilters(event); });
        changed(filters || !complete);
    };
}

// Or every flow that ends would wake the daemon. The kernel's own events have no port.
void dropKernelsOwnEvents(const netlink::Socket& socket) {
    std::array<sock_filter, 4> code{{{BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(nlmsghdr, nlmsg_pid)},
                                     {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, 0},
                                     {BPF_RET | BPF_K, 0, 0, 0},
                                     {BPF_RET | BPF_K, 0, 0, ~0U}}};
    const sock_fprog program{code.size(), code.data()};
    checked(setsockopt(socket.fd(), SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)),
            "filter the events of connection tracking");
}

}  // namespace

ForwardingMonitor::ForwardingMonitor(Loop& loop, const std::function<void(bool)>& changed)
    : routing_(NETLINK_ROUTE,
               {RTNLGRP_LINK, RTNLGRP_NEIGH, RTNLGRP_TC, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR,
                RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV4_RULE, RTNLGRP_IPV6_RULE,
                RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_NETCONF, RTNLGRP_NEXTHOP}),
      firewall_(NETLINK_NETFILTER, {NFNLGRP_NFTABLES}),
      routingWatch_(loop, routing_.fd(), reader(routing_, isOfFilters, changed)),
      firewallWatch_(loop, firewall_.fd(), reader(firewall_, isOfRules, changed)) {}

DeletionMonitor::DeletionMonitor(Loop& loop, std::function<void(const std::optional<FlowTuple>&)> deleted)
    : socket_(NETLINK_NETFILTER, {NFNLGRP_CONNTRACK_DESTROY}),
      watch_(loop, socket_.fd(), [this, deleted = std::move(deleted)] {
          if (!socket_.drain([&deleted](const auto& event) { deleted(trackedFlowOf(event).original); })) {
              deleted(std::nullopt);
          }
      }) {
    dropKernelsOwnEvents(socket_);
}

}  // namespace urspd
