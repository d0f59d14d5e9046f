#pragma once

// The kernel's ring of DNS packets. The daemon and its relief process both read it, each at its own place.

#include <cstdint>
#include <optional>

#include <ursp/text.hpp>

#include "base/bpf_ring.hpp"
#include "base/loop.hpp"
#include "bpf/dns_shared.h"

namespace urspd::dns {

class Ring {
public:
    using Position = BpfRing::Position;

    struct Item {
        Position position = 0;
        Position next = 0;
        kernel::dns_record record{};
        /// Empty for a record that the kernel gave up on. Valid until consume().
        ursp::ByteView bytes;

        bool held() const { return (record.flags & kernel::DNS_HELD) != 0; }
        Clock::time_point time() const {
            return Clock::time_point(std::chrono::nanoseconds(record.nanoseconds));
        }
    };

    Ring(int ringFd, int controlFd);

    int fd() const { return fd_; }
    kernel::dns_control& control() const { return *static_cast<kernel::dns_control*>(control_.get()); }

    /// The oldest item that the daemon has not learned from.
    std::optional<Item> front() const;
    /// Gives the room of front() back to the kernel. The item must have been marked as released.
    void consume(const Item& item);

    /// The oldest item that is not marked as released. Its content counts only if isReleased() is still
    /// false after reading it.
    std::optional<Item> firstUnreleased() const;
    bool isReleased(const Item& item) const;
    void markReleased(const Item& item);

private:
    std::optional<Item> at(Position position) const;

    int fd_;
    Mapping control_;
    BpfRing records_;
};

}  // namespace urspd::dns
