#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/bpf_ring.hpp"
#include "doctor/firewall_watch.hpp"
#include "fast/admissions.hpp"
#include "net/network.hpp"
#include "netlink/monitors.hpp"

namespace urspd {

struct FastPathStatus {
    /// For people: why it is off. It is on if there is none.
    std::vector<std::string> reasons;
    /// For people: what is left out while it is on.
    std::vector<std::string> notes;
    std::size_t connections = 0;
    ForwardedCounts counts;
};

/// Decides when the fast path runs, admits the connections that the programs ask for, and ends their leases
/// when anything changes. It watches the kernel only while there are connections, so it costs nothing at
/// rest.
class FastPath {
public:
    /// `settings` is read at each use.
    FastPath(Loop& loop, const BpfObject& object, Datapath& datapath, Network& network,
             FirewallWatch& firewall, const NetSettings& settings);
    /// Leaves no connection with less tracking time than it should have.
    ~FastPath();
    FastPath(const FastPath&) = delete;
    FastPath& operator=(const FastPath&) = delete;

    /// For when the settings or the links may have changed.
    void update();
    /// As it is now.
    FastPathStatus status();

private:
    void readRequests();
    void review();
    /// Nothing takes the fast path until the review that follows.
    void suspend();
    void watch();
    void tick();

    Loop& loop_;
    Datapath& datapath_;
    Network& network_;
    FirewallWatch& firewall_;
    const NetSettings& settings_;
    std::optional<FastPathMode> mode_;
    std::vector<std::string> reasons_;
    std::vector<std::string> notes_;
    Admissions admissions_;
    BpfRing requests_;
    FdWatch requestWatch_;
    /// The kernel reports the end of only those entries that were made while somebody listened.
    std::optional<DeletionMonitor> deletions_;
    std::optional<ForwardingMonitor> forwarding_;
    Timer review_;
    Timer tick_;
};

}  // namespace urspd
