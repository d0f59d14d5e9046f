#pragma once

// Events after which a packet may go another way than the last one of its flow.

#include <optional>

#include "base/loop.hpp"
#include "netlink/socket.hpp"
#include "netlink/tracked_flow.hpp"

namespace urspd {

/// Tells of any change to links, addresses, routes, rules, neighbours, tc and nftables.
class ForwardingMonitor {
public:
    /// `changed` is told whether it may be one to tc's filters or to nftables' rules.
    ForwardingMonitor(Loop& loop, const std::function<void(bool filtersChanged)>& changed);

private:
    netlink::Socket routing_;
    netlink::Socket firewall_;
    FdWatch routingWatch_;
    FdWatch firewallWatch_;
};

/// Tells of the tracking entries that a program deletes, and not of those that run out.
class DeletionMonitor {
public:
    /// `deleted` gets the original tuple, or none if events were lost.
    DeletionMonitor(Loop& loop, std::function<void(const std::optional<FlowTuple>&)> deleted);

private:
    netlink::Socket socket_;
    FdWatch watch_;
};

}  // namespace urspd
