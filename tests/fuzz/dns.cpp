// The octets as a DNS message, as a run of packets, and as a block of saved names.

#include "dns/observer.hpp"
#include "dns/page.hpp"
#include "fuzz.hpp"

namespace {

using namespace urspd::dns;

/// Each packet follows an octet of flags and an octet of length.
void observePackets(ursp::ByteView rest) {
    Observer observer;
    while (rest.size() >= 2) {
        const auto flags = rest[0];
        const auto octets = rest.subspan(2, std::min<std::size_t>(rest[1], rest.size() - 2));
        rest = rest.subspan(2 + octets.size());
        if (const auto packet = parsePacket(octets, (flags & 4) != 0 ? 40 : 20, (flags & 2) != 0)) {
            const std::size_t segmentSize = flags & 0xf8U;
            observer.see({.toClient = (flags & 1) != 0, .packet = *packet, .segmentSize = segmentSize});
            if (!packet->tcp) {
                splitDatagrams(octets, *packet, segmentSize);
            }
            ursp::Bytes copy(octets.begin(), octets.end());
            finishChecksum(copy, *packet);
        }
    }
}

}  // namespace

void fuzz::run(ursp::ByteView data) {
    if (const auto message = accepted([&] { return parseMessage(data); })) {
        for (const auto& name : message->answer.names) {
            requireSafeForTerminal(name);
        }
        require(parseMessage(makeFailure(data)).serverFailed, "the failure for a message says so");
    }
    accepted([&] { return parseMessage(data, Extent::Beginning); });
    observePackets(data);
    decodeBlock(0, data);
}
