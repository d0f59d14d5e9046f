#include "datapath/copies.hpp"

#include <linux/if_ether.h>

#include <array>
#include <bit>

#include "bpf/shared.h"

namespace urspd {

namespace {

constexpr std::size_t copiesPerTurn = 64;

Copy copyOf(ursp::ByteView record) {
    const auto& header = *reinterpret_cast<const kernel::copy*>(record.data());
    const ursp::ByteView octets = record.subspan(sizeof(header), header.length);
    Copy copy{{octets.begin(), octets.end()}, static_cast<int>(header.ifindex), header.segment_size};
    if (header.tag_protocol != 0) {
        const auto tag =
            std::bit_cast<std::array<std::uint8_t, 4>>(std::array{header.tag_protocol, header.tag});
        copy.data.insert(copy.data.begin() + std::ptrdiff_t{2} * ETH_ALEN, tag.begin(), tag.end());
    }
    return copy;
}

}  // namespace

Copies::Copies(Loop& loop, const BpfObject& object, std::function<void(Copy)> take)
    : ring_(object.map("copies"), kernel::COPIES_RING_SIZE),
      take_(std::move(take)),
      watch_(loop, object.map("copies"), [this] { read(); }) {
    // What came while no daemon ran may be hours old.
    while (const auto stale = ring_.at(ring_.front())) {
        ring_.consumeUpTo(stale->next);
    }
}

void Copies::read() {
    for (std::size_t turn = 0; turn < copiesPerTurn; ++turn) {
        const auto record = ring_.at(ring_.front());
        if (!record) {
            return;
        }
        // The programs discard none.
        Copy copy = copyOf(record->bytes);
        ring_.consumeUpTo(record->next);
        take_(std::move(copy));
    }
}

}  // namespace urspd
