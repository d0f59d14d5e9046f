#include "input/sctp.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <ursp/error.hpp>

#include "input/cursor.hpp"
#include "input/limits.hpp"

namespace urspd::input {
namespace {

constexpr std::uint8_t dataChunk = 0;
constexpr std::uint8_t lastFragment = 0x01;
constexpr std::uint8_t firstFragment = 0x02;

// TS 38.412 7. Some cores send the identifier in the wrong byte order, or none.
constexpr std::uint16_t ngapPort = 38412;
constexpr std::uint32_t ngapIdentifier = 60;
constexpr std::uint32_t swappedNgapIdentifier = ngapIdentifier << 24;

/// Far above a message with the longest NAS PDU.
constexpr std::size_t longestNgapMessage = mebibyte;

}  // namespace

void SctpReassembly::add(std::size_t packet, ursp::ByteView sctp) {
    constexpr std::size_t chunkHeader = 4;
    Cursor rest(sctp);
    const std::uint64_t source = rest.u16();
    const std::uint64_t destination = rest.u16();
    const std::uint64_t direction = source << 48 | destination << 32 | rest.u32();
    rest.skip(4);  // The checksum, which is wrong in any capture at the sender.
    while (!rest.atEnd()) {
        const auto type = rest.u8();
        const auto flags = rest.u8();
        const std::size_t length = rest.u16();
        if (length < chunkHeader) {
            return;
        }
        Cursor value(rest.take(length - chunkHeader));
        const bool cutShort = rest.overrun();
        rest.skip((4 - length % 4) % 4);

        const auto tsn = value.u32();
        value.skip(4);  // Stream and its sequence number: the fragments of a message have consecutive TSNs.
        const auto protocol = value.u32();
        if (type != dataChunk || (protocol != ngapIdentifier && protocol != swappedNgapIdentifier &&
                                  source != ngapPort && destination != ngapPort)) {
            continue;
        }
        if (chunks_.size() == maxCaptureChunks) {
            throw ursp::Error(fmt::format("more than the limit of {} NGAP chunks", maxCaptureChunks));
        }
        chunks_.push_back({direction, tsn, flags, cutShort, packet, value.rest()});
    }
}

std::size_t SctpReassembly::finish(const Visitor& visit) {
    std::stable_sort(chunks_.begin(), chunks_.end(),
                     [](const Chunk& left, const Chunk& right) { return left.direction < right.direction; });
    std::size_t incomplete = 0;
    for (auto first = chunks_.begin(); first != chunks_.end();) {
        const auto end = std::find_if(first, chunks_.end(), [first](const Chunk& chunk) {
            return chunk.direction != first->direction;
        });
        incomplete += reassemble({first, end}, visit);
        first = end;
    }
    return incomplete;
}

std::size_t SctpReassembly::reassemble(std::span<Chunk> chunks, const Visitor& visit) {
    // TSNs wrap around, so they are ordered by their distance from the first one seen.
    const auto distance = [origin = chunks.front().tsn](const Chunk& chunk) {
        return static_cast<std::int32_t>(chunk.tsn - origin);
    };
    std::stable_sort(chunks.begin(), chunks.end(),
                     [&](const Chunk& left, const Chunk& right) { return distance(left) < distance(right); });

    std::size_t incomplete = 0;
    std::size_t packet = 0;
    const Chunk* previous = nullptr;
    ursp::Bytes message;
    bool open = false;
    bool intact = false;
    for (const auto& chunk : chunks) {
        // The data is compared too, since files made with text2pcap and merged all start at the same TSN.
        if (previous != nullptr && chunk.tsn == previous->tsn &&
            std::equal(chunk.data.begin(), chunk.data.end(), previous->data.begin(), previous->data.end())) {
            continue;
        }
        if ((chunk.flags & firstFragment) != 0) {
            incomplete += open ? 1 : 0;
            message.clear();
            intact = true;
        } else {
            intact = intact && open && chunk.tsn == previous->tsn + 1;
        }
        intact = intact && !chunk.cutShort && message.size() < longestNgapMessage;
        if (intact) {
            message.insert(message.end(), chunk.data.begin(), chunk.data.end());
        }
        previous = &chunk;
        packet = std::max(packet, chunk.packet);
        open = (chunk.flags & lastFragment) == 0;
        if (!open && intact) {
            visit(packet, message);
        } else if (!open) {
            ++incomplete;
        }
    }
    return incomplete + (open ? 1 : 0);
}

}  // namespace urspd::input
