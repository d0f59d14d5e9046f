#pragma once

// What is known of a packet, bit by bit.

#include <map>

#include "firewall/model.hpp"

namespace urspd::firewall {

struct Octet {
    /// With each unknown bit clear, and set.
    std::uint8_t least = 0;
    std::uint8_t most = 0xff;
    /// The unknown bits that can differ between the packets of the flow.
    std::uint8_t varying = 0;
};

struct Packet {
    ursp::Family family = ursp::Family::Ipv4;
    /// What is missing is unknown. If it is part of a header, it also varies.
    std::map<Field, std::vector<Octet>> fields;
    /// The links that it does not leave by.
    std::set<std::string> excludedOutputs;

    Octet octet(const Operand& operand, std::size_t index) const;
    bool passes(const Chain& chain) const { return chain.family.value_or(family) == family; }
    /// Whether a write there can only be meant for the ToS, the flow label or the TTL.
    bool isServiceField(const Operand& place) const;
};

/// Any packet in the midst of an answered TCP or UDP flow, with no IP options, extension headers or
/// fragments. Unless it is `tracked`, nothing is known of its connection.
Packet packetInMidFlow(ursp::Family family, std::uint8_t protocol, bool tracked);

/// This IP packet at the forward hook, as the first of a flow whose destination is not translated.
Packet firstPacket(ursp::ByteView octets, int inputIndex, const std::string& inputName);

}  // namespace urspd::firewall
