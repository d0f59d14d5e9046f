#include "dns/ring.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>

namespace urspd::dns {

Ring::Ring(int ringFd, int controlFd)
    : fd_(ringFd),
      control_(mapShared(controlFd, 0, sizeof(kernel::dns_control))),
      records_(ringFd, kernel::DNS_RING_SIZE) {}

std::optional<Ring::Item> Ring::at(Position position) const {
    const auto found = records_.at(position);
    if (!found) {
        return std::nullopt;
    }
    Item item{.position = position, .next = found->next};
    if (found->bytes.size() >= sizeof(kernel::dns_record)) {
        std::memcpy(&item.record, found->bytes.data(), sizeof(kernel::dns_record));
        const auto room = found->bytes.subspan(sizeof(kernel::dns_record));
        item.bytes = room.first(std::min<std::size_t>(item.record.length, room.size()));
    }
    return item;
}

std::optional<Ring::Item> Ring::front() const {
    return at(records_.front());
}

void Ring::consume(const Item& item) {
    records_.consumeUpTo(item.next);
}

std::optional<Ring::Item> Ring::firstUnreleased() const {
    return at(std::atomic_ref(control().released).load());
}

bool Ring::isReleased(const Item& item) const {
    std::atomic_thread_fence(std::memory_order_acquire);
    return BpfRing::isAfter(std::atomic_ref(control().released).load(), item.position);
}

void Ring::markReleased(const Item& item) {
    Position expected = item.position;
    std::atomic_ref(control().released).compare_exchange_strong(expected, item.next);
    std::atomic_ref(control().unserved_since).store(0);
}

}  // namespace urspd::dns
