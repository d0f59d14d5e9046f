#pragma once

#include <chrono>
#include <cstdint>
#include <map>

#include "bpf/fast_shared.h"
#include "datapath/object.hpp"

namespace urspd {

/// Forwarded packets, since the maps were made.
struct ForwardedCounts {
    std::uint64_t fast = 0;
    std::uint64_t all = 0;
};

/// The daemon's side of the fast path's maps. Only the programs grant leases; the daemon says which flows and
/// links may have one, and ends them.
class Leases {
public:
    /// It starts switched off.
    explicit Leases(const BpfObject& object);

    void switchOn(bool on);
    /// The next packet of every flow takes the usual way.
    void endAll();
    void setLinks(const std::map<int, kernel::fast_link>& links);

    /// False if there is no room.
    bool admit(const kernel::flow_ends& flow, const kernel::admission& admission);
    void withdraw(const kernel::flow_ends& flow);
    ForwardedCounts counts() const;

private:
    kernel::fast_control& control() const { return *control_.values<kernel::fast_control>(); }
    void advance(std::uint32_t generations);

    MappedArray control_;
    int admissions_;
    int links_;
    int tally_;
};

}  // namespace urspd
