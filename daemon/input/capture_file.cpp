#include "input/capture_file.hpp"

#include <optional>
#include <vector>

#include <fmt/format.h>
#include <ursp/error.hpp>

#include "input/cursor.hpp"

namespace urspd::input {
namespace {

using PacketVisitor = std::function<void(const Packet&)>;

constexpr std::uint32_t pcapMicroseconds = 0xa1b2c3d4;
constexpr std::uint32_t pcapNanoseconds = 0xa1b23c4d;
constexpr std::uint32_t pcapngByteOrderMark = 0x1a2b3c4d;

enum BlockType : std::uint32_t {
    SectionHeaderBlock = 0x0a0d0d0a,
    InterfaceBlock = 1,
    ObsoletePacketBlock = 2,
    SimplePacketBlock = 3,
    EnhancedPacketBlock = 6,
};

/// The byte order in which the octets start with this number.
std::optional<std::endian> orderOfMagic(ursp::ByteView octets, std::uint32_t magic) {
    for (const auto order : {std::endian::big, std::endian::little}) {
        if (Cursor(octets, order).u32() == magic) {
            return order;
        }
    }
    return std::nullopt;
}

std::optional<std::endian> pcapOrder(ursp::ByteView contents) {
    const auto order = orderOfMagic(contents, pcapMicroseconds);
    return order ? order : orderOfMagic(contents, pcapNanoseconds);
}

/// Nothing, unless a section header block starts here.
std::optional<std::endian> sectionOrder(ursp::ByteView octets) {
    Cursor block(octets);
    const auto type = block.u32();
    block.skip(4);
    return type == SectionHeaderBlock ? orderOfMagic(block.rest(), pcapngByteOrderMark) : std::nullopt;
}

bool readPcap(Cursor file, const PacketVisitor& visit) {
    file.skip(20);  // Magic, version, time zone, accuracy, snapshot length.
    Packet packet{.linkType = file.u32() & 0xffff};
    while (!file.atEnd()) {
        file.skip(8);  // Time.
        const auto captured = file.u32();
        file.skip(4);  // Length on the wire.
        packet.octets = file.take(captured);
        if (!file.overrun()) {
            ++packet.number;
            visit(packet);
        }
    }
    return !file.overrun();
}

class PcapngReader {
public:
    explicit PcapngReader(const PacketVisitor& visit) : visit_(visit) {}

    bool read(ursp::ByteView contents) {
        constexpr std::uint32_t blockOverhead = 12;
        auto order = std::endian::big;
        for (auto rest = contents; !rest.empty();) {
            if (const auto newOrder = sectionOrder(rest)) {
                order = *newOrder;
                linkTypes_.clear();
            }
            Cursor block(rest, order);
            const auto type = block.u32();
            const auto length = block.u32();
            if (block.overrun() || length > rest.size()) {
                return false;
            }
            const Cursor body(block.take(length - blockOverhead), order);
            if (length < blockOverhead || block.u32() != length || !readBlock(type, body)) {
                throw ursp::Error(
                    fmt::format("offset {}: damaged pcapng block", contents.size() - rest.size()));
            }
            rest = block.rest();
        }
        return true;
    }

private:
    bool readBlock(std::uint32_t type, Cursor body) {
        switch (type) {
            case InterfaceBlock:
                linkTypes_.push_back(body.u16());
                return true;
            case SimplePacketBlock:
                return deliver(0, body.take(body.u32()));
            case ObsoletePacketBlock:
            case EnhancedPacketBlock: {
                const std::uint32_t interface = type == EnhancedPacketBlock ? body.u32() : body.u16();
                body.skip(type == EnhancedPacketBlock ? 8 : 10);  // Time; the older block also counts drops.
                const auto captured = body.u32();
                body.skip(4);  // Length on the wire.
                const auto octets = body.take(captured);
                return !body.overrun() && deliver(interface, octets);
            }
            default:
                return true;
        }
    }

    bool deliver(std::uint32_t interface, ursp::ByteView octets) {
        if (interface >= linkTypes_.size()) {
            return false;
        }
        visit_({.number = ++packets_, .linkType = linkTypes_[interface], .octets = octets});
        return true;
    }

    const PacketVisitor& visit_;
    std::vector<std::uint16_t> linkTypes_;
    std::size_t packets_ = 0;
};

}  // namespace

bool isCapture(ursp::ByteView contents) {
    return pcapOrder(contents) || sectionOrder(contents);
}

bool forEachPacket(ursp::ByteView contents, const PacketVisitor& visit) {
    if (const auto order = pcapOrder(contents)) {
        return readPcap(Cursor(contents, *order), visit);
    }
    if (!sectionOrder(contents)) {
        throw ursp::Error("this is neither pcap nor pcapng");
    }
    return PcapngReader(visit).read(contents);
}

}  // namespace urspd::input
