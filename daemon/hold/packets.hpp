#pragma once

// What has to be done to an IP packet before it can be sent again. Too short a packet is left as it is.

#include <cstddef>
#include <span>
#include <vector>

#include <ursp/address.hpp>

namespace urspd {

/// The kernel copies a packet as it is, even if its sender left the TCP or UDP checksum for hardware to
/// finish. Any other checksum, right or wrong, is kept.
void finishChecksum(std::span<std::uint8_t> packet);

/// These change an address as NAT would, and the checksums that were right. A port of 0 leaves the packet's
/// own.
void setSource(std::span<std::uint8_t> packet, const ursp::IpAddress& address, std::uint16_t port);
void setDestination(std::span<std::uint8_t> packet, const ursp::IpAddress& address, std::uint16_t port);

void setTos(std::span<std::uint8_t> packet, std::uint8_t tos);
/// Gives back the hop that forwarding has taken off the TTL or hop limit.
void undoHop(std::span<std::uint8_t> packet);

/// The UDP datagrams that GRO or GSO has joined in a packet, each with `size` octets of data but the last.
/// Any other packet comes back whole. Checksums are finished either way.
std::vector<ursp::Bytes> separate(ursp::ByteView packet, std::size_t size);
/// The same, for whatever IP packet an Ethernet frame carries.
std::vector<ursp::Bytes> separateFrame(ursp::ByteView frame, std::size_t size);

/// Splits a packet, or a fragment, into fragments of at most `mtu` octets. `id` is for a packet without one.
std::vector<ursp::Bytes> fragment(ursp::ByteView packet, std::size_t mtu, std::uint32_t id);

/// The ICMP "no route" error for a packet, as from its destination.
ursp::Bytes unreachable(ursp::ByteView packet);

ursp::Bytes inFrame(ursp::ByteView packet, const ursp::MacAddress& to, const ursp::MacAddress& from);

}  // namespace urspd
