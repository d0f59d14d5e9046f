#pragma once

// A reader of a BPF ring buffer. libbpf's cannot look ahead, and in a 32-bit process it sticks after 4 GiB,
// since it moves only half of a 64-bit kernel's position.

#include <cstdint>
#include <optional>

#include <ursp/text.hpp>

#include "base/mapping.hpp"

namespace urspd {

class BpfRing {
public:
    /// The low half of the kernel's, so it wraps.
    using Position = std::uint32_t;

    struct Record {
        Position next = 0;
        /// Empty for a record that the program gave up on. Valid until it is consumed.
        ursp::ByteView bytes;
    };

    static bool isAfter(Position left, Position right) { return static_cast<std::int32_t>(left - right) > 0; }

    BpfRing(int fd, std::size_t size);

    /// Absent if none is complete there yet.
    std::optional<Record> at(Position position) const;
    /// Of the oldest record.
    Position front() const;
    /// Gives the room before `next` back to the kernel.
    void consumeUpTo(Position next);

private:
    std::size_t size_;
    std::size_t pageSize_;
    Mapping consumer_;
    /// A page with the producer's position, then the data twice in a row.
    Mapping producer_;
};

}  // namespace urspd
