#include "hold/packets.hpp"

#include <linux/if_ether.h>
#include <netinet/in.h>

#include <algorithm>
#include <utility>

#include "base/octets.hpp"

namespace urspd {

namespace {

using ursp::Bytes;
using ursp::ByteView;

constexpr std::size_t ipv4Header = 20;
constexpr std::size_t ipv6Header = 40;
constexpr std::size_t fragmentHeader = 8;
constexpr std::size_t udpHeader = 8;
constexpr unsigned ipv4MoreFragments = 0x2000;
constexpr unsigned ipv4OffsetBits = 0x1fff;

bool isIpv6(ByteView packet) {
    return packet[0] >> 4 == 6;
}

bool hasHeader(ByteView packet) {
    return !packet.empty() &&
           packet.size() >=
               (isIpv6(packet) ? ipv6Header : std::max<std::size_t>(ipv4Header, (packet[0] & 0xf) * 4UL));
}

void append(Bytes& bytes, ByteView more) {
    bytes.insert(bytes.end(), more.begin(), more.end());
}

// Source, then destination.
ByteView addressesOf(ByteView packet) {
    return isIpv6(packet) ? packet.subspan(8, 32) : packet.subspan(12, 8);
}

void sealIpv4(std::span<std::uint8_t> packet) {
    write16(packet, 2, packet.size());
    write16(packet, 10, 0);
    write16(packet, 10, ~onesComplementSum(ByteView(packet).first((packet[0] & 0xf) * 4UL)));
}

struct Headers {
    std::size_t length;
    // Of the octet that says what follows.
    std::size_t nextOffset;
};

// Up to the transport or the fragment header.
Headers headersOf(ByteView packet) {
    if (!isIpv6(packet)) {
        return {std::max<std::size_t>(ipv4Header, (packet[0] & 0xf) * 4UL), 9};
    }
    Headers headers{ipv6Header, 6};
    while (headers.length + 8 <= packet.size()) {
        const std::uint8_t next = packet[headers.nextOffset];
        const std::size_t end = headers.length + (packet[headers.length + 1] + 1) * 8UL;
        if ((next != IPPROTO_HOPOPTS && next != IPPROTO_ROUTING && next != IPPROTO_DSTOPTS) ||
            end > packet.size()) {
            break;
        }
        headers = {end, headers.length};
    }
    return headers;
}

struct Transport {
    std::uint8_t protocol;
    // Empty in a later fragment.
    std::span<std::uint8_t> segment;
};

Transport transportOf(std::span<std::uint8_t> packet) {
    const Headers headers = headersOf(packet);
    const Transport next{packet[headers.nextOffset], packet.subspan(headers.length)};
    if (!isIpv6(packet)) {
        return (read16(packet, 6) & ipv4OffsetBits) == 0 ? next : Transport{};
    }
    if (next.protocol != IPPROTO_FRAGMENT) {
        return next;
    }
    const bool first = next.segment.size() >= fragmentHeader && read16(next.segment, 2) >> 3 == 0;
    return first ? Transport{next.segment[0], next.segment.subspan(fragmentHeader)} : Transport{};
}

enum class End : std::uint8_t { Source, Destination };

void setEnd(std::span<std::uint8_t> packet, End end, const ursp::IpAddress& address, std::uint16_t port) {
    if (!hasHeader(packet) || isIpv6(packet) != (address.family == ursp::Family::Ipv6)) {
        return;
    }
    const auto [protocol, segment] = transportOf(packet);
    const bool hasPorts = protocol == IPPROTO_TCP || protocol == IPPROTO_UDP;
    const std::size_t field = protocol == IPPROTO_TCP ? 16 : protocol == IPPROTO_UDP ? 6 : 2;
    const bool covered = (hasPorts || protocol == IPPROTO_ICMPV6) && segment.size() >= field + 2;
    const std::size_t portField = end == End::Source ? 0 : 2;
    const auto sum = [&, segment = segment] {
        return onesComplementSum(addressesOf(packet), covered && hasPorts ? read16(segment, portField) : 0);
    };

    // What a raw socket sends may have data where the checksum would be.
    const bool isFragment = isIpv6(packet) ? packet[headersOf(packet).nextOffset] == IPPROTO_FRAGMENT
                                           : (read16(packet, 6) & ipv4MoreFragments) != 0;
    const bool sound =
        isFragment || onesComplementSum(segment, onesComplementSum(addressesOf(packet),
                                                                   protocol + segment.size())) == 0xffff;

    const unsigned before = sum();
    std::ranges::copy(address.bytes(),
                      &packet[(isIpv6(packet) ? 8 : 12) + (end == End::Source ? 0 : address.bytes().size())]);
    if (covered && hasPorts && port != 0) {
        write16(segment, portField, port);
    }
    // RFC 1624, since a fragment does not hold all that is summed. UDP may go without a checksum.
    if (covered && sound && (protocol != IPPROTO_UDP || read16(segment, field) != 0)) {
        const unsigned checksum = onesComplementSum({}, read16(segment, field) + before + (~sum() & 0xffff));
        write16(segment, field, checksum == 0xffff && protocol != IPPROTO_UDP ? 0 : checksum);
    }
    if (!isIpv6(packet)) {
        sealIpv4(packet);
    }
}

}  // namespace

void setSource(std::span<std::uint8_t> packet, const ursp::IpAddress& address, std::uint16_t port) {
    setEnd(packet, End::Source, address, port);
}

void setDestination(std::span<std::uint8_t> packet, const ursp::IpAddress& address, std::uint16_t port) {
    setEnd(packet, End::Destination, address, port);
}

void finishChecksum(std::span<std::uint8_t> packet) {
    if (!hasHeader(packet)) {
        return;
    }
    // A frame may be padded beyond its packet.
    const std::size_t length = isIpv6(packet) ? ipv6Header + read16(packet, 4) : read16(packet, 2);
    const Headers headers = headersOf(packet);
    const std::uint8_t protocol = packet[headers.nextOffset];
    const std::size_t field = protocol == IPPROTO_TCP ? 16 : 6;
    if ((protocol != IPPROTO_TCP && protocol != IPPROTO_UDP) || length > packet.size() ||
        length < headers.length + field + 2 ||
        (!isIpv6(packet) && (read16(packet, 6) & (ipv4MoreFragments | ipv4OffsetBits)) != 0)) {
        return;
    }
    const auto segment = packet.first(length).subspan(headers.length);
    const unsigned pseudoHeader = onesComplementSum(addressesOf(packet), protocol + segment.size());
    if (read16(segment, field) == pseudoHeader && onesComplementSum(segment, pseudoHeader) != 0xffff) {
        const unsigned checksum = ~onesComplementSum(segment) & 0xffff;
        write16(segment, field, checksum == 0 ? 0xffff : checksum);
    }
}

void setTos(std::span<std::uint8_t> packet, std::uint8_t tos) {
    if (hasHeader(packet) && isIpv6(packet)) {
        write16(packet, 0, (read16(packet, 0) & 0xf00fU) | unsigned{tos} << 4);
    } else if (hasHeader(packet)) {
        packet[1] = tos;
        sealIpv4(packet);
    }
}

void undoHop(std::span<std::uint8_t> packet) {
    if (!hasHeader(packet)) {
        return;
    }
    std::uint8_t& hops = packet[isIpv6(packet) ? 7 : 8];
    hops = std::min(hops + 1, 0xff);
    if (!isIpv6(packet)) {
        sealIpv4(packet);
    }
}

std::vector<Bytes> separate(ByteView packet, std::size_t size) {
    const Headers headers = hasHeader(packet) ? headersOf(packet) : Headers{};
    const std::size_t start = headers.length + udpHeader;
    if (size == 0 || !hasHeader(packet) || packet[headers.nextOffset] != IPPROTO_UDP ||
        packet.size() <= start + size) {
        Bytes whole(packet.begin(), packet.end());
        finishChecksum(whole);
        return {whole};
    }
    std::vector<Bytes> datagrams;
    for (std::size_t offset = start; offset < packet.size(); offset += size) {
        Bytes& datagram = datagrams.emplace_back(packet.data(), packet.data() + start);
        append(datagram, packet.subspan(offset, std::min(size, packet.size() - offset)));
        if (isIpv6(packet)) {
            write16(datagram, 4, datagram.size() - ipv6Header);
        } else {
            write16(datagram, 4, read16(packet, 4) + datagrams.size() - 1);
            sealIpv4(datagram);
        }
        const auto udp = std::span(datagram).subspan(headers.length);
        write16(udp, 4, udp.size());
        write16(udp, 6, onesComplementSum(addressesOf(datagram), IPPROTO_UDP + udp.size()));
        finishChecksum(datagram);
    }
    return datagrams;
}

std::vector<Bytes> separateFrame(ByteView frame, std::size_t size) {
    std::size_t start = ETH_HLEN;
    const auto typeIs = [&](unsigned one, unsigned other) {
        return start <= frame.size() &&
               (read16(frame, start - 2) == one || read16(frame, start - 2) == other);
    };
    while (typeIs(ETH_P_8021Q, ETH_P_8021AD)) {
        start += 4;
    }
    if (!typeIs(ETH_P_IP, ETH_P_IPV6)) {
        return {Bytes(frame.begin(), frame.end())};
    }
    std::vector<Bytes> frames = separate(frame.subspan(start), size);
    for (Bytes& each : frames) {
        each.insert(each.begin(), frame.data(), frame.data() + start);
    }
    return frames;
}

std::vector<Bytes> fragment(ByteView packet, std::size_t mtu, std::uint32_t id) {
    if (packet.size() <= mtu || !hasHeader(packet) || headersOf(packet).length + 2 * fragmentHeader > mtu) {
        return {Bytes(packet.begin(), packet.end())};
    }
    const Headers headers = headersOf(packet);
    Bytes head(packet.data(), packet.data() + headers.length);
    ByteView rest = packet.subspan(headers.length);
    const bool ipv6 = isIpv6(packet);
    if (ipv6 && head[headers.nextOffset] == IPPROTO_FRAGMENT) {
        append(head, rest.first(fragmentHeader));
        rest = rest.subspan(fragmentHeader);
    } else if (ipv6) {
        head.resize(headers.length + fragmentHeader);
        head[headers.length] = std::exchange(head[headers.nextOffset], IPPROTO_FRAGMENT);
        write16(head, headers.length + 4, id >> 16);
        write16(head, headers.length + 6, id);
    } else if (read16(head, 4) == 0) {
        write16(head, 4, id | 1);
    }
    const std::size_t field = ipv6 ? headers.length + 2 : 6;
    const unsigned was = read16(head, field);
    std::size_t units = ipv6 ? was >> 3 : was & ipv4OffsetBits;
    const bool moreAfterLast = (was & (ipv6 ? 1 : ipv4MoreFragments)) != 0;

    std::vector<Bytes> fragments;
    while (!rest.empty()) {
        const std::size_t size = std::min(rest.size(), (mtu - head.size()) / 8 * 8);
        const bool more = moreAfterLast || size < rest.size();
        Bytes& piece = fragments.emplace_back(head);
        append(piece, rest.first(size));
        if (ipv6) {
            write16(piece, field, units << 3 | (more ? 1 : 0));
            write16(piece, 4, piece.size() - ipv6Header);
        } else {
            write16(piece, field, units | (more ? ipv4MoreFragments : 0));
            sealIpv4(piece);
        }
        units += size / 8;
        rest = rest.subspan(size);
    }
    return fragments;
}

Bytes unreachable(ByteView packet) {
    if (!hasHeader(packet)) {
        return {};
    }
    const bool ipv6 = isIpv6(packet);
    constexpr std::uint8_t hopLimit = 64;
    Bytes error = ipv6 ? Bytes{0x60, 0, 0, 0, 0, 0, IPPROTO_ICMPV6, hopLimit}
                       : Bytes{0x45, 0, 0, 0, 0, 0, 0, 0, hopLimit, IPPROTO_ICMP, 0, 0};
    const ByteView addresses = addressesOf(packet);
    append(error, addresses.last(addresses.size() / 2));
    append(error, addresses.first(addresses.size() / 2));
    const std::size_t start = error.size();
    error.resize(start + 8);
    error[start] = ipv6 ? 1 : 3;
    append(error, packet.first(std::min<std::size_t>(packet.size(), 512)));

    const std::size_t length = error.size() - start;
    const unsigned pseudoHeader = ipv6 ? onesComplementSum(addresses, IPPROTO_ICMPV6 + length) : 0;
    write16(error, start + 2, ~onesComplementSum(ByteView(error).subspan(start), pseudoHeader));
    if (ipv6) {
        write16(error, 4, length);
    } else {
        sealIpv4(error);
    }
    return error;
}

Bytes inFrame(ByteView packet, const ursp::MacAddress& to, const ursp::MacAddress& from) {
    Bytes frame(ETH_HLEN);
    std::copy(from.octets.begin(), from.octets.end(),
              std::copy(to.octets.begin(), to.octets.end(), frame.begin()));
    write16(frame, ETH_HLEN - 2, !packet.empty() && isIpv6(packet) ? ETH_P_IPV6 : ETH_P_IP);
    append(frame, packet);
    return frame;
}

}  // namespace urspd
