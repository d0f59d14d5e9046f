#pragma once

// An entry of connection tracking, as plain values.

#include <chrono>
#include <compare>
#include <cstdint>

#include <ursp/address.hpp>

namespace urspd {

struct FlowTuple {
    std::uint8_t protocol = 0;
    ursp::IpAddress source;
    ursp::IpAddress destination;
    /// For ICMP: the identifier; and the type and code, as one number.
    std::uint16_t sourcePort = 0;
    std::uint16_t port = 0;
    auto operator<=>(const FlowTuple&) const = default;
};

inline FlowTuple replyTo(const FlowTuple& flow) {
    return {flow.protocol, flow.destination, flow.source, flow.port, flow.sourcePort};
}

struct TrackedFlow {
    FlowTuple original;
    FlowTuple reply;
    std::uint32_t mark = 0;
    std::chrono::seconds timeLeft{};
    /// A TCP connection that both ends have opened and neither has closed.
    bool established = false;
    bool answered = false;
    /// A helper reads its packets, as FTP's does, or their sequence numbers are changed.
    bool helped = false;
    /// A flowtable has it.
    bool offloaded = false;
};

}  // namespace urspd
