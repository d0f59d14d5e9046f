#include "dns/packet.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include <algorithm>

#include "base/octets.hpp"

namespace urspd::dns {

namespace {

constexpr std::size_t ipv4HeaderSize = 20;
constexpr std::size_t ipv6HeaderSize = 40;
constexpr std::size_t udpHeaderSize = 8;
constexpr std::size_t tcpHeaderSize = 20;

std::size_t transportSize(const Packet& packet) {
    return packet.payloadOffset - packet.transportOffset + packet.payload.size();
}

}  // namespace

std::optional<Packet> parsePacket(ursp::ByteView bytes, std::size_t transportOffset, bool tcp) {
    const bool ipv4 = !bytes.empty() && bytes[0] >> 4 == 4;
    const auto headersEnd = transportOffset + (tcp ? tcpHeaderSize : udpHeaderSize);
    if (transportOffset < (ipv4 ? ipv4HeaderSize : ipv6HeaderSize) || bytes.size() < headersEnd) {
        return std::nullopt;
    }
    // Ethernet pads short frames.
    const std::size_t size = ipv4 ? read16(bytes, 2) : ipv6HeaderSize + read16(bytes, 4);
    if (size < headersEnd || size > bytes.size()) {
        return std::nullopt;
    }
    const auto transport = bytes.first(size).subspan(transportOffset);
    Packet packet{
        .source = ursp::IpAddress::fromBytes(ipv4 ? bytes.subspan(12, 4) : bytes.subspan(8, 16)),
        .destination = ursp::IpAddress::fromBytes(ipv4 ? bytes.subspan(16, 4) : bytes.subspan(24, 16)),
        .sourcePort = read16(transport, 0),
        .destinationPort = read16(transport, 2),
        .tcp = tcp,
        .transportOffset = transportOffset};
    std::size_t headerSize = udpHeaderSize;
    if (tcp) {
        headerSize = std::size_t{4} * (transport[12] >> 4);
        if (headerSize < tcpHeaderSize || headerSize > transport.size()) {
            return std::nullopt;
        }
        packet.sequence = read32(transport, 4);
        packet.syn = (transport[13] & TH_SYN) != 0;
        packet.fin = (transport[13] & TH_FIN) != 0;
        packet.reset = (transport[13] & TH_RST) != 0;
    } else if (read16(transport, 4) > transport.size()) {
        packet.extent = Extent::Beginning;
    }
    packet.payloadOffset = transportOffset + headerSize;
    packet.payload = transport.subspan(headerSize);
    return packet;
}

std::vector<ursp::ByteView> splitPayload(const Packet& packet, std::size_t segmentSize) {
    std::vector<ursp::ByteView> payloads;
    auto rest = packet.payload;
    for (; segmentSize != 0 && rest.size() > segmentSize; rest = rest.subspan(segmentSize)) {
        payloads.push_back(rest.first(segmentSize));
    }
    payloads.push_back(rest);
    return payloads;
}

std::vector<ursp::Bytes> splitDatagrams(ursp::ByteView bytes, const Packet& packet, std::size_t segmentSize) {
    constexpr std::size_t ipv4Length = 2, ipv4Id = 4, ipv4Checksum = 10, ipv6Length = 4, udpLength = 4;
    std::vector<ursp::Bytes> datagrams;
    Packet part = packet;
    for (const auto payload : splitPayload(packet, segmentSize)) {
        part.payload = payload;
        ursp::Bytes datagram(packet.payloadOffset + payload.size());
        std::copy(payload.begin(), payload.end(),
                  std::copy_n(bytes.begin(), packet.payloadOffset, datagram.begin()));
        if (packet.source.family == ursp::Family::Ipv4) {
            write16(datagram, ipv4Length, datagram.size());
            write16(datagram, ipv4Id, read16(bytes, ipv4Id) + datagrams.size());
            write16(datagram, ipv4Checksum, 0);
            const auto sum = onesComplementSum(std::span(datagram).first(packet.transportOffset));
            write16(datagram, ipv4Checksum, static_cast<std::uint16_t>(~sum));
        } else {
            write16(datagram, ipv6Length, datagram.size() - ipv6HeaderSize);
        }
        write16(datagram, packet.transportOffset + udpLength, transportSize(part));
        write16(datagram, packet.transportOffset + checksumOffset(part), partialChecksum(part));
        datagrams.push_back(std::move(datagram));
    }
    return datagrams;
}

std::size_t checksumOffset(const Packet& packet) {
    return packet.tcp ? 16 : 6;
}

std::uint16_t partialChecksum(const Packet& packet) {
    const std::uint64_t rest = transportSize(packet) + (packet.tcp ? IPPROTO_TCP : IPPROTO_UDP);
    return onesComplementSum(packet.source.bytes(), onesComplementSum(packet.destination.bytes(), rest));
}

void finishChecksum(std::span<std::uint8_t> bytes, const Packet& packet) {
    const auto transport = bytes.subspan(packet.transportOffset, transportSize(packet));
    const auto checksum = static_cast<std::uint16_t>(~onesComplementSum(transport));
    // To UDP, zero means no checksum.
    write16(transport, checksumOffset(packet), checksum == 0 ? 0xffff : checksum);
}

}  // namespace urspd::dns
