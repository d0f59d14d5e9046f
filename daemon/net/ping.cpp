#include "net/ping.hpp"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include <array>

#include "base/fd.hpp"
#include "base/octets.hpp"
#include "net/send_to.hpp"

namespace urspd {

void ping(const ursp::IpAddress& destination, const std::string& link, std::uint32_t mark, std::uint16_t id) {
    const bool ipv4 = destination.family == ursp::Family::Ipv4;
    const std::string action = "ping " + toString(destination) + " through " + link;
    const Fd raw(
        checked(socket(netlink::addressFamily(destination.family), SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC,
                       ipv4 ? int{IPPROTO_ICMP} : int{IPPROTO_ICMPV6}),
                action));
    checked(setsockopt(raw.get(), SOL_SOCKET, SO_MARK, &mark, sizeof(mark)), action);
    // A bound socket is not steered.
    checked(setsockopt(raw.get(), SOL_SOCKET, SO_BINDTODEVICE, link.data(), link.size()), action);

    std::array<std::uint8_t, 8> request{static_cast<std::uint8_t>(ipv4 ? ICMP_ECHO : ICMP6_ECHO_REQUEST)};
    write16(request, 4, id);
    // For IPv6 the kernel puts its own in.
    write16(request, 2, ~onesComplementSum(request));
    if (const int error = sendTo(raw.get(), request, destination)) {
        throw SystemError(action, error);
    }
}

}  // namespace urspd
