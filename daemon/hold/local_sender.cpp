#include "hold/local_sender.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

#include <random>

#include "base/octets.hpp"
#include "hold/packets.hpp"
#include "net/constants.hpp"
#include "net/send_to.hpp"

namespace urspd {

FlowTuple flowOf(const kernel::ip_traffic& traffic, ursp::ByteView packet) {
    FlowTuple flow{traffic.protocol, fromKernel(traffic.source), fromKernel(traffic.destination),
                   traffic.source_port, traffic.port};
    std::size_t offset = traffic.transport_offset;
    const auto wordAt = [&](std::size_t index) -> std::uint16_t {
        return packet.size() >= offset + index + 2 ? read16(packet, offset + index) : 0;
    };
    // For IPv6, connection tracking looks past an authentication header.
    if (flow.protocol == IPPROTO_AH && flow.source.family == ursp::Family::Ipv6) {
        flow.protocol = wordAt(0) >> 8;
        offset += ((wordAt(0) & 0xff) + 2) * 4UL;
        flow.sourcePort = wordAt(flow.protocol == IPPROTO_ICMPV6 ? 4 : 0);
        flow.port = wordAt(2);
    }
    if (flow.protocol == IPPROTO_ICMP || flow.protocol == IPPROTO_ICMPV6) {
        flow.port = wordAt(0);
    }
    return flow;
}

LocalSender::LocalSender(Conntrack& conntrack) : conntrack_(conntrack), fragmentId_(std::random_device()()) {
    for (const ursp::Family family : families) {
        Fd& raw = sockets_[at(family)];
        raw =
            Fd(socket(netlink::addressFamily(family), SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW));
        if (!raw && errno != EAFNOSUPPORT) {
            throw SystemError("open a raw socket (urspd needs CAP_NET_RAW)", errno);
        }
        // All that has waited is sent at once, perhaps while the next hop is still being resolved.
        const int bytes = 4 << 20;
        setsockopt(raw.get(), SOL_SOCKET, SO_SNDBUFFORCE, &bytes, sizeof(bytes));
    }
}

int LocalSender::transmit(ursp::ByteView packet, const ursp::IpAddress& destination) {
    return sendTo(sockets_[at(destination.family)].get(), packet, destination);
}

bool LocalSender::send(ursp::ByteView packet, const FlowTuple& flow, std::uint32_t mark,
                       std::uint32_t codeBits) {
    checked(setsockopt(sockets_[at(flow.destination.family)].get(), SOL_SOCKET, SO_MARK, &mark, sizeof(mark)),
            "mark a raw socket");
    const auto isMistracked = [&] { return (conntrack_.markOf(flow).value_or(mark) & codeBits) != mark; };
    // On its way here the packet was tracked, with the wrong translation or none. That entry has to go, and
    // the socket's next packet may make another just like it before this one is through.
    bool mistracked = isMistracked();
    for (int attempts = 4; attempts > 0; --attempts) {
        if (mistracked) {
            conntrack_.forget(flow);
        }
        const int error = transmit(packet, flow.destination);
        if (error == EMSGSIZE) {
            for (const ursp::Bytes& piece : fragment(packet, leastIpv6Mtu, ++fragmentId_)) {
                transmit(piece, flow.destination);
            }
        } else if (error == ENETUNREACH || error == EHOSTUNREACH) {
            return false;
        }
        // A packet for the main table needs no translation from most sources, and then leaves no mark.
        mistracked = mistracked && flow.source == placeholders[at(flow.source.family)] && isMistracked();
        if (!mistracked) {
            break;
        }
    }
    return true;
}

}  // namespace urspd
