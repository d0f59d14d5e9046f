#pragma once

#include <functional>

#include <ursp/text.hpp>

#include "base/bpf_ring.hpp"
#include "base/loop.hpp"
#include "datapath/object.hpp"

namespace urspd {

/// A frame that waits for an Ethernet session, or a local packet that was taken off the wrong link.
struct Copy {
    /// An offloaded tag has been put back in. Empty if the programs only wake the daemon.
    ursp::Bytes data;
    /// That the frame came by; 0 for a local packet.
    int link = 0;
    /// Of the datagrams that an offload has joined in it, or 0.
    std::size_t segmentSize = 0;
};

/// Receives what the programs copy to the daemon.
class Copies {
public:
    Copies(Loop& loop, const BpfObject& object, std::function<void(Copy)> take);

private:
    void read();

    BpfRing ring_;
    std::function<void(Copy)> take_;
    FdWatch watch_;
};

}  // namespace urspd
