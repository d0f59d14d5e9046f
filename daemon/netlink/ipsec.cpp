#include "netlink/ipsec.hpp"

#include <linux/netlink.h>
#include <linux/xfrm.h>
#include <sys/socket.h>

#include "base/fd.hpp"
#include "netlink/socket.hpp"

namespace urspd {

bool ipsecChecksForwarded() {
    // A kernel without IPsec has no such socket.
    if (!Fd(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_XFRM))) {
        return false;
    }
    std::uint32_t policies = 0;
    netlink::Socket(NETLINK_XFRM)
        .ask({XFRM_MSG_GETSPDINFO, 0, std::uint32_t{0}}, [&policies](const netlink::Message& reply) {
            policies = reply.parts<std::uint32_t>().second.get<xfrmu_spdinfo>(XFRMA_SPD_INFO).fwdcnt;
        });
    return policies > 0;
}

}  // namespace urspd
