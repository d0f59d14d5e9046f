#include "firewall/packet.hpp"

#include <netinet/in.h>

#include <linux/if_ether.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_conntrack_common.h>

#include <algorithm>

#include "netlink/socket.hpp"

namespace urspd::firewall {

namespace {

using Octets = std::vector<Octet>;

constexpr Octet steadyOctet;
constexpr Octet varyingOctet{.varying = 0xff};
constexpr std::size_t ipv4HeaderSize = 20;
constexpr std::size_t ipv6HeaderSize = 40;
constexpr std::size_t portsSize = 4;
constexpr std::size_t tcpFlagsOffset = 13;

constexpr Octet exactly(std::uint8_t value) {
    return {value, value};
}

Octets between(ursp::ByteView least, ursp::ByteView most) {
    Octets octets;
    for (std::size_t index = 0; index < least.size(); ++index) {
        octets.push_back({least[index], most[index]});
    }
    return octets;
}

Octets exactly(ursp::ByteView value) {
    return between(value, value);
}

Packet packetOf(ursp::Family family) {
    const bool ipv4 = family == ursp::Family::Ipv4;
    Packet packet{family};
    packet.fields[Field::Family] = {exactly(ipv4 ? NFPROTO_IPV4 : NFPROTO_IPV6)};
    packet.fields[Field::EtherType] = exactly(netlink::bytesOf(htons(ipv4 ? ETH_P_IP : ETH_P_IPV6)));
    return packet;
}

void setTracking(Packet& packet, ip_conntrack_info state, std::uint32_t statusSet,
                 std::uint32_t statusClear) {
    packet.fields[Field::TrackingState] = exactly(netlink::bytesOf(std::uint32_t{2} << state));
    packet.fields[Field::TrackingStatus] =
        between(netlink::bytesOf(statusSet), netlink::bytesOf(~statusClear));
}

Octets ipv4HeaderInMidFlow(std::uint8_t protocol) {
    constexpr std::uint8_t dontFragment = 0x40;
    Octets header(ipv4HeaderSize, steadyOctet);
    header[0] = exactly(0x45);
    // The length, the identifier and the checksum.
    for (const std::size_t offset : {2, 3, 4, 5, 10, 11}) {
        header[offset] = varyingOctet;
    }
    header[6] = {0, dontFragment, dontFragment};
    header[7] = exactly(0);
    header[9] = exactly(protocol);
    return header;
}

Octets ipv6HeaderInMidFlow(std::uint8_t protocol) {
    Octets header(ipv6HeaderSize, steadyOctet);
    header[4] = header[5] = varyingOctet;
    header[6] = exactly(protocol);
    return header;
}

}  // namespace

Octet Packet::octet(const Operand& operand, std::size_t index) const {
    const bool isHeader = operand.field == Field::NetworkHeader || operand.field == Field::TransportHeader;
    Octet found = isHeader || operand.varying != nullptr ? varyingOctet : steadyOctet;
    const auto known = fields.find(operand.field);
    if (known != fields.end() && operand.offset + index < known->second.size()) {
        found = known->second[operand.offset + index];
    }
    found.least &= operand.mask[index];
    found.most &= operand.mask[index];
    found.varying &= operand.mask[index];
    return found;
}

bool Packet::isServiceField(const Operand& place) const {
    const auto within = [&place](int first, int end) {
        return place.field == Field::NetworkHeader && place.offset >= first &&
               place.offset + place.length <= end;
    };
    // For the sake of IPv4's checksum, nftables writes pairs of octets.
    return family == ursp::Family::Ipv4 ? within(0, 2) || within(8, 10) : within(0, 4) || within(7, 8);
}

Packet packetInMidFlow(ursp::Family family, std::uint8_t protocol, bool tracked) {
    Packet packet = packetOf(family);
    packet.fields[Field::Protocol] = {exactly(protocol)};
    packet.fields[Field::NetworkHeader] =
        family == ursp::Family::Ipv4 ? ipv4HeaderInMidFlow(protocol) : ipv6HeaderInMidFlow(protocol);
    Octets& transport = packet.fields[Field::TransportHeader] = Octets(portsSize, steadyOctet);
    if (protocol == IPPROTO_TCP) {
        constexpr std::uint8_t ack = 0x10;
        constexpr std::uint8_t pshEceCwr = 0xc8;
        transport.resize(tcpFlagsOffset, varyingOctet);
        transport.push_back({ack, ack | pshEceCwr, pshEceCwr});
    }
    if (tracked) {
        setTracking(packet, IP_CT_ESTABLISHED, IPS_SEEN_REPLY | IPS_CONFIRMED, 0);
    }
    return packet;
}

Packet firstPacket(ursp::ByteView octets, int inputIndex, const std::string& inputName) {
    const bool ipv4 = !octets.empty() && octets[0] >> 4 == 4;
    Packet packet = packetOf(ipv4 ? ursp::Family::Ipv4 : ursp::Family::Ipv6);
    setTracking(packet, IP_CT_NEW, 0,
                IPS_EXPECTED | IPS_SEEN_REPLY | IPS_ASSURED | IPS_CONFIRMED | IPS_NAT_MASK);
    packet.fields[Field::InputIndex] = exactly(netlink::bytesOf(inputIndex));
    Octets& name = packet.fields[Field::InputName] = exactly(ursp::Bytes(inputName.begin(), inputName.end()));
    name.resize(Operand::longest, exactly(0));

    const std::size_t headerSize = ipv4 ? (octets[0] & 0xf) * std::size_t{4} : ipv6HeaderSize;
    if (headerSize < ipv4HeaderSize || octets.size() < headerSize) {
        return packet;
    }
    // The rest of the header is left unknown, since rules may change it on the way.
    const std::size_t protocolOffset = ipv4 ? 9 : 6;
    const std::size_t addressesOffset = ipv4 ? 12 : 8;
    const std::uint8_t protocol = octets[protocolOffset];
    Octets& header = packet.fields[Field::NetworkHeader] =
        exactly(octets.first(ipv4 ? ipv4HeaderSize : ipv6HeaderSize));
    std::fill_n(header.begin(), addressesOffset, steadyOctet);
    header[protocolOffset] = exactly(protocol);

    // Any other may be an extension header.
    if (ipv4 || protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_ICMPV6) {
        const ursp::ByteView rest = octets.subspan(headerSize);
        const std::size_t known = protocol == IPPROTO_TCP ? tcpFlagsOffset + 1 : portsSize;
        packet.fields[Field::Protocol] = {exactly(protocol)};
        packet.fields[Field::TransportHeader] = exactly(rest.first(std::min(rest.size(), known)));
    }
    return packet;
}

}  // namespace urspd::firewall
