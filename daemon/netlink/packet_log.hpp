#pragma once

#include <cstdint>
#include <optional>

#include "base/loop.hpp"
#include "netlink/socket.hpp"

namespace urspd {

struct LoggedPacket {
    /// From the IP header on; reassembled if it came in fragments.
    ursp::ByteView packet;
    int link = 0;
    std::optional<ursp::MacAddress> source;
    std::uint32_t mark = 0;
    std::string prefix;
};

/// Receives what an nftables "log group" statement copies.
class PacketLog {
public:
    PacketLog(Loop& loop, std::uint16_t group, std::function<void(const LoggedPacket&)> take);

    /// Packets that the kernel dropped because they came too fast.
    std::uint64_t lost() const { return lost_; }

private:
    void read(const netlink::Message& message);

    netlink::Socket socket_;
    std::function<void(const LoggedPacket&)> take_;
    FdWatch watch_;
    std::uint32_t expected_ = 0;
    std::uint64_t lost_ = 0;
};

}  // namespace urspd
