#pragma once

#include <vector>

#include "base/fd.hpp"
#include "dns/packet.hpp"
#include "dns/ring.hpp"

namespace urspd::dns {

/// Sends held answers on from where they were taken.
class Releaser {
public:
    explicit Releaser(Ring& ring);

    /// Returns false if there was nothing to send. Two processes may call it for one item: the answer is
    /// then sent twice at worst, whereas claiming it first would lose it if the claimant were stopped.
    bool release(const Ring::Item& item);

    std::vector<int> fds() const { return {lan_.get(), local4_.get(), local6_.get()}; }

private:
    void sendApart(kernel::dns_record record, ursp::ByteView frame, const Packet& joined);
    void send(const kernel::dns_record& record, std::span<std::uint8_t> frame);
    void sendToLan(const kernel::dns_record& record, std::span<std::uint8_t> frame,
                   const std::optional<Packet>& packet);
    void sendToSocket(const kernel::dns_record& record, std::span<std::uint8_t> bytes, const Packet& packet);

    Ring& ring_;
    Fd lan_;
    Fd local4_;
    Fd local6_;
};

}  // namespace urspd::dns
