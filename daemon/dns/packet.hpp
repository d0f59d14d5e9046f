#pragma once

// The IP and transport headers around a DNS message.

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include <ursp/address.hpp>
#include <ursp/text.hpp>

#include "dns/message.hpp"

namespace urspd::dns {

struct Packet {
    ursp::IpAddress source;
    ursp::IpAddress destination;
    std::uint16_t sourcePort = 0;
    std::uint16_t destinationPort = 0;
    bool tcp = false;
    std::uint32_t sequence = 0;
    bool syn = false;
    bool fin = false;
    bool reset = false;
    Extent extent = Extent::Whole;
    /// From the start of the IP header.
    std::size_t transportOffset = 0;
    std::size_t payloadOffset = 0;
    ursp::ByteView payload;
};

/// `bytes` start at the IP header. The kernel has walked the extension headers, and says what it found.
std::optional<Packet> parsePacket(ursp::ByteView bytes, std::size_t transportOffset, bool tcp);

/// The payloads of the datagrams that GRO or GSO has joined in a UDP packet. With a size of 0 there is one.
std::vector<ursp::ByteView> splitPayload(const Packet& packet, std::size_t segmentSize);

/// The same datagrams as IP packets, with partial checksums. `packet` was parsed from `bytes`.
std::vector<ursp::Bytes> splitDatagrams(ursp::ByteView bytes, const Packet& packet, std::size_t segmentSize);

/// Where the checksum is, from the start of the transport header.
std::size_t checksumOffset(const Packet& packet);

/// The sum of the pseudo-header: what the checksum field holds while the rest is left to the hardware.
std::uint16_t partialChecksum(const Packet& packet);

/// Does the hardware's part for a packet with a partial checksum.
void finishChecksum(std::span<std::uint8_t> bytes, const Packet& packet);

}  // namespace urspd::dns
