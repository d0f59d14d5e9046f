#include "netlink/packet_log.hpp"

#include <arpa/inet.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_log.h>
#include <linux/netlink.h>

#include <algorithm>

namespace urspd {

PacketLog::PacketLog(Loop& loop, std::uint16_t group, std::function<void(const LoggedPacket&)> take)
    : socket_(NETLINK_NETFILTER), take_(std::move(take)), watch_(loop, socket_.fd(), [this] {
          socket_.drain([this](const netlink::Message& message) { read(message); }, 64);
      }) {
    netlink::Request request(NFNL_SUBSYS_ULOG << 8 | NFULNL_MSG_CONFIG, 0, nfgenmsg{.res_id = htons(group)});
    request.put(NFULA_CFG_CMD, nfulnl_msg_config_cmd{NFULNL_CFG_CMD_BIND})
        .put(NFULA_CFG_MODE,
             nfulnl_msg_config_mode{.copy_range = htonl(0xffff), .copy_mode = NFULNL_COPY_PACKET})
        .put(NFULA_CFG_QTHRESH, htonl(1))
        .put(NFULA_CFG_FLAGS, htons(NFULNL_CFG_F_SEQ));
    socket_.perform(request, "receive held packets (the kernel needs CONFIG_NETFILTER_NETLINK_LOG)");
}

void PacketLog::read(const netlink::Message& message) {
    const netlink::Attributes attributes = message.parts<nfgenmsg>().second;
    const auto packet = attributes.bytes(NFULA_PAYLOAD);
    if (message.type != (NFNL_SUBSYS_ULOG << 8 | NFULNL_MSG_PACKET) || !packet) {
        return;
    }
    const std::uint32_t sequence = ntohl(attributes.get<std::uint32_t>(NFULA_SEQ));
    lost_ += sequence - expected_;
    expected_ = sequence + 1;

    LoggedPacket logged{*packet, static_cast<int>(ntohl(attributes.get<std::uint32_t>(NFULA_IFINDEX_INDEV)))};
    const auto hardware = attributes.get<nfulnl_msg_packet_hw>(NFULA_HWADDR);
    if (ntohs(hardware.hw_addrlen) == sizeof(ursp::MacAddress)) {
        std::copy_n(hardware.hw_addr, sizeof(ursp::MacAddress), logged.source.emplace().octets.begin());
    }
    logged.mark = ntohl(attributes.get<std::uint32_t>(NFULA_MARK));
    logged.prefix = attributes.text(NFULA_PREFIX);
    take_(logged);
}

}  // namespace urspd
