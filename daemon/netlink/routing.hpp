#pragma once

#include "base/loop.hpp"
#include "netlink/socket.hpp"
#include "netlink/state.hpp"

namespace urspd {

/// Reads and changes links, addresses, routes and rules. Making what exists, or removing what does not, is
/// no error. Routes and rules made here carry a protocol number of their own, by which they are known again.
class Routing {
public:
    Routing();

    KernelState read();
    /// The neighbour that has announced itself as an IPv6 router.
    std::optional<ursp::IpAddress> routerOn(int link);

    void setUp(const Link& link, bool up);
    void setPromiscuous(const Link& link, bool promiscuous);
    void setMtu(const Link& link, std::uint32_t mtu);
    void remove(const Link& link);

    /// With no route to its prefix. One that is not `global` is never picked as another link's source.
    void add(const Address& address);
    void remove(const Address& address);
    /// Replaces a route of the daemon's to the same destination. In the main table it gets the worst metric.
    void add(const Route& route);
    void remove(const Route& route);
    void add(const RoutingRule& rule);
    void remove(const RoutingRule& rule);

    /// The handles of the link's tc filters on that side in their order, with 0 for each that is not BPF's.
    std::vector<std::uint32_t> filters(const Link& link, bool ingress);
    void addClsact(const Link& link);
    /// Unless it has filters.
    void removeClsact(const Link& link);

private:
    void setFlag(const Link& link, unsigned flag, bool value);

    netlink::Socket socket_;
};

/// Tells when something that Routing::read() reports may have changed.
class RoutingMonitor {
public:
    /// `changed` is told whether a tc filter may have gone.
    RoutingMonitor(Loop& loop, std::function<void(bool filtersLost)> changed);

private:
    netlink::Socket socket_;
    FdWatch watch_;
};

}  // namespace urspd
