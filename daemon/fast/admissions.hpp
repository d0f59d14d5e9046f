#pragma once

#include <map>

#include "base/loop.hpp"
#include "datapath/leases.hpp"
#include "netlink/conntrack.hpp"

namespace urspd {

/// The connections that may have leases. It prepares their tracking entries for the packets that will pass
/// them by, and makes up for those afterwards.
class Admissions {
public:
    Admissions(Leases& leases, Conntrack& conntrack) : leases_(leases), conntrack_(conntrack) {}

    /// Admits or renews the flow's connection, if it may be.
    void consider(const kernel::flow_ends& flow);
    /// For a tracking entry that has been deleted.
    void withdraw(const FlowTuple& original);
    /// For when it is not known which have.
    void withdrawAll();
    /// Retires so many of those that have run out by then. Returns whether more are due.
    bool retire(Clock::time_point now, std::size_t most);

    std::size_t size() const { return connections_.size(); }

private:
    struct Connection {
        FlowTuple reply;
        Clock::time_point until;
    };

    void admit(const TrackedFlow& flow);
    void withdraw(const FlowTuple& original, const Connection& connection);

    Leases& leases_;
    Conntrack& conntrack_;
    /// By original tuple.
    std::map<FlowTuple, Connection> connections_;
};

/// Empties the map of a daemon that has died, and makes up for its connections.
void retireLeftOver(int admissions, Conntrack& conntrack);

}  // namespace urspd
