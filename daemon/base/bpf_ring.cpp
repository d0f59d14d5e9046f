#include "base/bpf_ring.hpp"

#include <linux/bpf.h>

#include <atomic>

namespace urspd {

namespace {

// The kernel's unsigned long, which need not be this process's.
std::atomic_ref<std::uint64_t> positionIn(const Mapping& page) {
    return std::atomic_ref(*static_cast<std::uint64_t*>(page.get()));
}

}  // namespace

BpfRing::BpfRing(int fd, std::size_t size)
    : size_(size),
      pageSize_(static_cast<std::size_t>(getpagesize())),
      consumer_(mapShared(fd, 0, pageSize_)),
      producer_(mapShared(fd, pageSize_, pageSize_ + 2 * size, PROT_READ)) {}

std::optional<BpfRing::Record> BpfRing::at(Position position) const {
    if (!isAfter(static_cast<Position>(positionIn(producer_).load()), position)) {
        return std::nullopt;
    }
    auto* start = static_cast<std::uint8_t*>(producer_.get()) + pageSize_ + position % size_;
    const std::uint32_t header = std::atomic_ref(*reinterpret_cast<std::uint32_t*>(start)).load();
    const std::uint32_t length = header & ~std::uint32_t{BPF_RINGBUF_DISCARD_BIT};
    // Also true while the kernel is still writing the record, which it shows by the top bit.
    if (length > size_ / 2) {
        return std::nullopt;
    }
    return Record{position + ((BPF_RINGBUF_HDR_SZ + length + 7) & ~7U),
                  {start + BPF_RINGBUF_HDR_SZ, header == length ? length : 0}};
}

BpfRing::Position BpfRing::front() const {
    return static_cast<Position>(positionIn(consumer_).load());
}

void BpfRing::consumeUpTo(Position next) {
    positionIn(consumer_) += next - front();
}

}  // namespace urspd
