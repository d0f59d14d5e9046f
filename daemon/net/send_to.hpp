#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cerrno>

#include "netlink/socket.hpp"

namespace urspd {

/// For a raw socket. Returns 0 or an errno value.
inline int sendTo(int socket, ursp::ByteView packet, const ursp::IpAddress& destination) {
    const auto send = [&](const auto& address) {
        return sendto(socket, packet.data(), packet.size(), 0, reinterpret_cast<const sockaddr*>(&address),
                      sizeof(address));
    };
    const ssize_t sent =
        destination.family == ursp::Family::Ipv4
            ? send(sockaddr_in{.sin_family = AF_INET,
                               .sin_addr = netlink::fromBytes<in_addr>(destination.bytes())})
            : send(sockaddr_in6{.sin6_family = AF_INET6,
                                .sin6_addr = netlink::fromBytes<in6_addr>(destination.bytes())});
    return sent < 0 ? errno : 0;
}

}  // namespace urspd
