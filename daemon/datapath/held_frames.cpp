#include "datapath/held_frames.hpp"

#include <linux/if_ether.h>

#include <array>
#include <bit>

#include "bpf/shared.h"

namespace urspd {

namespace {

constexpr std::size_t framesPerTurn = 64;

ursp::Bytes taggedFrameOf(const kernel::held_frame& held) {
    ursp::Bytes frame(held.data, held.data + held.length);
    if (held.tag_protocol != 0) {
        const auto tag = std::bit_cast<std::array<std::uint8_t, 4>>(std::array{held.tag_protocol, held.tag});
        frame.insert(frame.begin() + std::ptrdiff_t{2} * ETH_ALEN, tag.begin(), tag.end());
    }
    return frame;
}

}  // namespace

HeldFrames::HeldFrames(Loop& loop, const BpfObject& object, Take take)
    : ring_(object.map("held_frames"), kernel::HELD_FRAMES_RING_SIZE),
      take_(std::move(take)),
      watch_(loop, object.map("held_frames"), [this] { read(); }) {}

void HeldFrames::read() {
    for (std::size_t turn = 0; turn < framesPerTurn; ++turn) {
        const auto record = ring_.at(ring_.front());
        if (!record) {
            return;
        }
        // The program discards none.
        const auto& held = *reinterpret_cast<const kernel::held_frame*>(record->bytes.data());
        ursp::Bytes frame = taggedFrameOf(held);
        const auto link = static_cast<int>(held.ifindex);
        ring_.consumeUpTo(record->next);
        take_(std::move(frame), link);
    }
}

}  // namespace urspd
