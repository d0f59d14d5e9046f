#pragma once

// Pairs the answers that clients receive with the questions that they sent.

#include <chrono>
#include <cstdint>
#include <vector>

#include "dns/client.hpp"
#include "dns/fair_map.hpp"
#include "dns/message.hpp"
#include "dns/packet.hpp"
#include "dns/stream.hpp"

namespace urspd::dns {

/// A packet to or from port 53, as seen on the client's side of any NAT.
struct Sighting {
    bool toClient = false;
    /// A User, or a Device or Host with the address that the packet has for it.
    Client client;
    /// The LAN link's index or the local socket's cookie.
    std::uint64_t channel = 0;
    /// The kernel lets only the server's packets reach a connected socket.
    bool connected = false;
    Packet packet;
    /// Not 0 if GRO or GSO has joined several packets in it.
    std::size_t segmentSize = 0;
    std::chrono::steady_clock::time_point time;
};

class Observer {
public:
    struct Counters {
        std::uint64_t answers = 0;
        std::uint64_t unsolicited = 0;
        std::uint64_t malformed = 0;
    };

    /// The answers that this packet completes for its client.
    std::vector<Answer> see(const Sighting& sighting);
    void countMalformed() { ++counters_.malformed; }
    const Counters& counters() const { return counters_; }

private:
    /// The client's MAC is part of it, so the answer to a question with a forged source pairs with nothing.
    struct Conversation {
        std::uint64_t channel = 0;
        Client client;
        std::uint16_t clientPort = 0;
        ursp::IpAddress server;
        bool tcp = false;
        auto operator<=>(const Conversation&) const = default;
    };
    struct Exchange {
        Conversation conversation;
        std::uint16_t id = 0;
        /// A stub may send its A and AAAA questions with one id.
        std::uint16_t type = 0;
        auto operator<=>(const Exchange&) const = default;
    };
    struct Asked {
        std::string name;
        std::chrono::steady_clock::time_point time;
    };
    struct Connection {
        Stream questions;
        Stream answers;
    };

    static Conversation conversationOf(const Sighting& sighting);
    std::vector<ursp::Bytes> reassemble(const Sighting& sighting);
    void read(const Sighting& sighting, ursp::ByteView bytes, std::vector<Answer>& answers);

    static constexpr std::size_t capacityBytes = 1 << 20;
    FairMap<Exchange, Asked> asked_{capacityBytes};
    FairMap<Conversation, Connection> connections_{capacityBytes};
    Counters counters_;
};

}  // namespace urspd::dns
