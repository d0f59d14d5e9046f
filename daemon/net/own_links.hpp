#pragma once

#include <optional>

#include "base/loop.hpp"
#include "net/tunnel.hpp"
#include "netlink/routing.hpp"

namespace urspd {

/// The two links through which packets reach the daemon and come back from it.
class OwnLinks {
public:
    OwnLinks(Loop& loop, Routing& routing) : loop_(loop), routing_(routing) {}

    /// Makes and sets up what is missing. Returns whether it changed anything.
    bool repair(const KernelState& state);

    /// Is given each local packet that was routed to the hold link.
    void onLocalPacket(std::function<void(ursp::Bytes)> take) { take_ = std::move(take); }
    /// As if it came from outside.
    void receiveLocally(ursp::ByteView packet) const;
    /// As if it had just come in on that link, with this mark.
    void handBack(ursp::Bytes frame, int link, std::uint32_t mark) const;

private:
    bool setUp(const KernelState& state, const Link& link, bool isHoldLink);
    void readPackets();

    Loop& loop_;
    Routing& routing_;
    std::optional<Tunnel> hold_;
    std::optional<Tunnel> handBack_;
    std::optional<FdWatch> watch_;
    std::function<void(ursp::Bytes)> take_;
};

}  // namespace urspd
