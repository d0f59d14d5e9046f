#pragma once

#include <functional>

#include <ursp/text.hpp>

#include "base/bpf_ring.hpp"
#include "base/loop.hpp"
#include "datapath/object.hpp"

namespace urspd {

/// Receives the frames that wait for an Ethernet session, with an offloaded tag put back in.
class HeldFrames {
public:
    using Take = std::function<void(ursp::Bytes frame, int link)>;

    HeldFrames(Loop& loop, const BpfObject& object, Take take);

private:
    void read();

    BpfRing ring_;
    Take take_;
    FdWatch watch_;
};

}  // namespace urspd
