#pragma once

// How the daemon changes what running programs read, with no lock and no barrier on their side.
//
// A program keeps its pointers until it returns, and may be preempted for any time. So a record is never
// rewritten in place. The daemon fills another (a bank, a link table) and publishes its number with a release
// store, or has the kernel replace it (a hash map's entry). The old one is then *retired*, and is *reclaimed*
// only after an RCU grace period, which outlasts every program that was running. Hash maps need this too: the
// kernel gives a replaced or deleted entry's memory to the very next update.

#include <cstdint>

#include "base/fd.hpp"

namespace urspd {

class GracePeriods {
public:
    /// When something was retired. The default stands for whatever an earlier daemon did.
    struct Stamp {
        std::uint64_t periods = 0;
    };

    GracePeriods();

    /// For what new runs of a program can no longer find.
    [[nodiscard]] Stamp retire();
    /// Returns when no program can be reading it. That takes some milliseconds, unless catchUp() or another
    /// reclaim() has waited since.
    void reclaim(Stamp retired);
    /// Waits now for all that is retired.
    void catchUp() { reclaim(latest_); }

private:
    Fd inner_;
    Fd outer_;
    std::uint64_t periods_ = 0;
    Stamp latest_;
};

}  // namespace urspd
