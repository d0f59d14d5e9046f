#include "dns/releaser.hpp"

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <array>
#include <atomic>
#include <cstring>
#include <utility>

#include "base/log.hpp"
#include "base/octets.hpp"
#include "dns/socket.hpp"

namespace urspd::dns {

namespace {

/// virtio_net_hdr, whose own header is not valid C++.
struct Offloads {
    static constexpr std::uint8_t needsChecksum = 1;
    static constexpr std::uint8_t tcpOverIpv4 = 1;
    static constexpr std::uint8_t tcpOverIpv6 = 4;

    std::uint8_t flags = 0;
    std::uint8_t segmentation = 0;
    std::uint16_t headerSize = 0;
    std::uint16_t segmentSize = 0;
    std::uint16_t checksumStart = 0;
    std::uint16_t checksumOffset = 0;
};

Fd openSender(int family, int protocol) {
    Fd fd(socket(family, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol));
    if (!fd && family == AF_INET6 && errno == EAFNOSUPPORT) {
        return fd;
    }
    checked(fd.get(), "open a raw socket for DNS answers");
    // A whole ring of answers must fit into a link's queue.
    setOption(fd, SOL_SOCKET, SO_SNDBUFFORCE, 4 * kernel::DNS_RING_SIZE);
    if (family == AF_PACKET) {
        setOption(fd, SOL_PACKET, PACKET_VNET_HDR, 1);
    } else {
        // The priority keeps the answer from being tracked and translated a second time.
        setOption(fd, SOL_SOCKET, SO_PRIORITY, kernel::DNS_OWN_PRIORITY);
        setOption(fd, SOL_SOCKET, SO_MARK, 0);
    }
    return fd;
}

std::optional<Packet> packetIn(const kernel::dns_record& record, ursp::ByteView frame) {
    return parsePacket(frame.subspan(record.network_offset), record.transport_offset,
                       (record.flags & kernel::DNS_TCP) != 0);
}

/// The ticket that dns_report() will work out for this answer, whose UDP header is at `udp`.
std::uint32_t ticketOf(ursp::ByteView frame, std::size_t udp, const ursp::IpAddress& client) {
    // The program reads so many octets, and has zeros if there are fewer.
    constexpr std::size_t octetsRead = 14;
    std::array<std::uint32_t, 3> words{};
    if (frame.size() >= udp + octetsRead) {
        std::memcpy(words.data(), &frame[udp], sizeof(words));
    }
    std::uint32_t address = 0;
    std::memcpy(&address, client.bytes().last(sizeof(address)).data(), sizeof(address));
    return kernel::dns_ticket(static_cast<std::uint32_t>(frame.size()), address, words[0], words[2]);
}

/// A wrong checksum stays wrong.
void finishIfPartial(std::span<std::uint8_t> bytes, const Packet& packet) {
    if (packet.extent == Extent::Whole &&
        read16(bytes, packet.transportOffset + checksumOffset(packet)) == partialChecksum(packet)) {
        finishChecksum(bytes, packet);
    }
}

}  // namespace

Releaser::Releaser(Ring& ring)
    : ring_(ring),
      lan_(openSender(AF_PACKET, 0)),
      local4_(openSender(AF_INET, IPPROTO_RAW)),
      local6_(openSender(AF_INET6, IPPROTO_RAW)) {}

bool Releaser::release(const Ring::Item& item) {
    const auto& record = item.record;
    ursp::Bytes frame;
    if (item.held()) {
        frame.assign(item.bytes.begin(), item.bytes.end());
    }
    const bool due = frame.size() > record.network_offset && !ring_.isReleased(item);
    if (due) {
        const auto packet = packetIn(record, frame);
        if (packet && !packet->tcp && record.segment_size != 0) {
            sendApart(record, frame, *packet);
        } else {
            send(record, frame);
        }
    }
    ring_.markReleased(item);
    return due;
}

// Neither a raw socket nor, on Linux 6.1, a packet socket takes joined datagrams.
void Releaser::sendApart(kernel::dns_record record, ursp::ByteView frame, const Packet& joined) {
    const auto segmentSize = std::exchange(record.segment_size, 0);
    const auto linkHeader = frame.first(record.network_offset);
    for (auto datagram : splitDatagrams(frame.subspan(linkHeader.size()), joined, segmentSize)) {
        datagram.insert(datagram.begin(), linkHeader.begin(), linkHeader.end());
        record.ticket = ticketOf(datagram, linkHeader.size() + joined.transportOffset, joined.destination);
        send(record, datagram);
    }
}

void Releaser::send(const kernel::dns_record& record, std::span<std::uint8_t> frame) {
    const auto bytes = frame.subspan(record.network_offset);
    const auto packet = packetIn(record, frame);
    if (packet && record.segment_size != 0) {
        // Segments that were merged on receipt have no valid checksum.
        write16(bytes, packet->transportOffset + checksumOffset(*packet), partialChecksum(*packet));
    }
    std::atomic_ref(ring_.control().tickets[record.ticket % kernel::DNS_TICKETS]).store(record.ticket);
    if ((record.flags & kernel::DNS_LOCAL) == 0) {
        sendToLan(record, frame, packet);
    } else if (packet) {
        sendToSocket(record, bytes, *packet);
    }
}

// A failure to send means that the link or the address has gone, and the packet would have been lost anyway.
void Releaser::sendToLan(const kernel::dns_record& record, std::span<std::uint8_t> frame,
                         const std::optional<Packet>& packet) {
    const bool ipv4 = frame[record.network_offset] >> 4 == 4;
    Offloads offloads;
    if (packet && record.segment_size != 0) {
        offloads = {
            .flags = Offloads::needsChecksum,
            .segmentation = ipv4 ? Offloads::tcpOverIpv4 : Offloads::tcpOverIpv6,
            .headerSize = static_cast<std::uint16_t>(record.network_offset + packet->payloadOffset),
            .segmentSize = record.segment_size,
            .checksumStart = static_cast<std::uint16_t>(record.network_offset + packet->transportOffset),
            .checksumOffset = static_cast<std::uint16_t>(checksumOffset(*packet))};
    } else if (packet) {
        finishIfPartial(frame.subspan(record.network_offset), *packet);
    }
    sockaddr_ll link{.sll_family = AF_PACKET,
                     .sll_protocol = htons(ipv4 ? ETH_P_IP : ETH_P_IPV6),
                     .sll_ifindex = static_cast<int>(record.ifindex)};
    std::array<iovec, 2> parts{{{&offloads, sizeof(offloads)}, {frame.data(), frame.size()}}};
    msghdr message{};
    message.msg_name = &link;
    message.msg_namelen = sizeof(link);
    message.msg_iov = parts.data();
    message.msg_iovlen = parts.size();
    sendmsg(lan_.get(), &message, 0);
}

void Releaser::sendToSocket(const kernel::dns_record& record, std::span<std::uint8_t> bytes,
                            const Packet& packet) {
    finishIfPartial(bytes, packet);
    const SocketAddress client({.address = packet.destination, .port = 0, .scope = record.ifindex});
    const auto& sender = packet.destination.family == ursp::Family::Ipv4 ? local4_ : local6_;
    if (sendto(sender.get(), bytes.data(), bytes.size(), 0, client.get(), client.size) < 0 &&
        errno == EPERM) {
        // Better a race than no DNS.
        std::atomic_ref(ring_.control().hold) &= ~std::uint32_t{kernel::DNS_HOLD_LOCAL};
        log::warning(
            "the firewall refuses DNS answers on the loopback link, so those for local programs no longer "
            "wait for their names to be learned");
    }
}

}  // namespace urspd::dns
