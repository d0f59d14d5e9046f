#include "policy/message_codec.hpp"

#include <bitset>

#include <fmt/format.h>

#include "policy/andsp/codec.hpp"
#include "policy/rule_codec.hpp"
#include "policy/wire_values.hpp"

namespace ursp {
namespace {

constexpr std::size_t longestMessage = 65535;
constexpr std::uint8_t reservedPti = 0xff;
constexpr std::uint8_t osIdElement = 0x41;
constexpr std::uint8_t networkClassmarkElement = 0x42;
constexpr std::uint8_t vpsElement = 0x70;

void annotateContents(Reader contents, PartType type) {
    try {
        if (type == PartType::Ursp) {
            decodeRuleList(contents);
        } else if (type == PartType::Andsp) {
            decodeAndspContents(contents);
        } else {
            contents.rest("part contents");
        }
    } catch (const DecodeError&) {
        // It is annotated, and the parts that follow are still worth showing.
    }
}

Part decodePart(Reader reader) {
    const auto type = static_cast<std::uint8_t>(reader.u8("part type") & 0x0f);
    reader.explain([&] { return partTypeNames.nameOf(type); });
    const ByteView contents = reader.remaining();
    if (reader.annotating()) {
        annotateContents(reader, PartType{type});
    }
    return {PartType{type}, {contents.begin(), contents.end()}, reader.offset()};
}

Instruction decodeInstruction(Reader reader) {
    Instruction instruction{.upsc = reader.u16("UPSC")};
    if (reader.empty()) {
        reader.explain([&] { return fmt::format("{} (delete this section)", instruction.upsc); });
    }
    while (!reader.empty()) {
        instruction.parts.push_back(decodePart(reader.block16("part")));
    }
    return instruction;
}

/// known(identifier) reads an element and returns true, or returns false. Only the first of each counts.
template <typename Known>
void decodeOptionalElements(Reader& reader, Known known) {
    std::bitset<256> seen;
    while (!reader.empty()) {
        const std::uint8_t identifier = decodeElementIdentifier(reader);
        if (identifier < 0x10) {
            reader.fail(fmt::format("{:#04x} is unknown, and marked as comprehension required", identifier));
        }
        if (seen[identifier] || !known(identifier)) {
            skipElement(reader, identifier);
        }
        seen.set(identifier);
    }
}

std::uint8_t decodeClassmark(Reader reader, std::string_view field) {
    const std::uint8_t bits = reader.u8(field);
    if (!reader.empty()) {
        reader.rest("spare");
    }
    return bits;
}

Command decodeCommandBody(Reader& reader, std::uint8_t pti) {
    Reader list = reader.block16("section management list");
    if (list.empty()) {
        list.complain("is 0, and a command needs an instruction");
    }
    Command command{pti, decodeSublistList(list)};
    decodeOptionalElements(reader, [&](std::uint8_t identifier) {
        if (identifier == networkClassmarkElement) {
            command.networkClassmark =
                decodeClassmark(reader.block8("network classmark"), "network classmark");
        } else if (identifier == vpsElement) {
            command.vps = decodeVps(reader.block16("VPS URSP configuration"));
        }
        return identifier == networkClassmarkElement || identifier == vpsElement;
    });
    return command;
}

CommandReject decodeRejectBody(Reader& reader, std::uint8_t pti) {
    CommandReject reject{pti};
    Reader list = reader.block16("section management result");
    do {
        const unsigned count = list.u8("number of results");
        Subresult subresult{.plmn = decodePlmn(list)};
        for (unsigned i = 0; i < count; ++i) {
            subresult.failures.push_back(
                {list.u16("UPSC"), list.u16("failed instruction order"), list.u8("cause")});
        }
        reject.subresults.push_back(std::move(subresult));
    } while (!list.empty());
    return reject;
}

StateIndication decodeStateBody(Reader& reader, std::uint8_t pti) {
    StateIndication state{pti};
    for (Reader list = reader.block16("UPSI list"); !list.empty();) {
        Reader block = list.block16("UPSI sublist");
        UpsiSublist sublist{.plmn = decodePlmn(block)};
        while (!block.empty()) {
            sublist.upscs.push_back(block.u16("UPSC"));
        }
        state.sections.push_back(std::move(sublist));
    }
    state.classmark = decodeClassmark(reader.block8("UE policy classmark"), "UE policy classmark");
    decodeOptionalElements(reader, [&](std::uint8_t identifier) {
        if (identifier == osIdElement) {
            for (Reader ids = reader.block8("UE OS Id"); !ids.empty();) {
                state.osIds.push_back(decodeOctets<Uuid>(ids, "OS Id"));
            }
        }
        return identifier == osIdElement;
    });
    return state;
}

void encodeInstruction(Writer& writer, const Instruction& instruction) {
    writer.u16(instruction.upsc);
    for (const Part& part : instruction.parts) {
        writer.block16("part", [&] {
            writer.number(1, fitBits(static_cast<std::uint8_t>(part.type), 4, "part type"), "part type");
            writer.append(part.contents);
        });
    }
}

void encodeBody(Writer& writer, const Command& command) {
    writer.block16("section management list", [&] { writer.append(encodeSublists(command.sublists)); });
    if (command.networkClassmark) {
        writer.append(Bytes{networkClassmarkElement, 1, *command.networkClassmark});
    }
    if (command.vps) {
        writer.u8(vpsElement);
        writer.block16("VPS URSP configuration", [&] { encodeVps(writer, *command.vps); });
    }
}

void encodeBody(Writer& /*writer*/, const Complete& /*complete*/) {}

void encodeBody(Writer& writer, const CommandReject& reject) {
    writer.block16("section management result", [&] { writer.append(encodeSubresults(reject.subresults)); });
}

void encodeBody(Writer& writer, const StateIndication& state) {
    writer.block16("UPSI list", [&] { writer.append(encodeUpsiList(state.sections)); });
    writer.append(Bytes{1, state.classmark});
    if (!state.osIds.empty()) {
        writer.u8(osIdElement);
        writer.block8("list of OS Ids", [&] {
            for (const Uuid& id : state.osIds) {
                writer.append(id.octets);
            }
        });
    }
}

}  // namespace

std::uint8_t decodeElementIdentifier(Reader& reader) {
    const std::uint8_t identifier = reader.u8("optional element");
    reader.explain([&] { return fmt::format("{:#04x}", identifier); });
    return identifier;
}

void skipElement(Reader& reader, std::uint8_t identifier) {
    if (identifier < 0x80) {
        (identifier >= 0x70 ? reader.block16("optional element") : reader.block8("optional element"))
            .rest("skipped");
    }
}

std::vector<Sublist> decodeSublistList(Reader& reader) {
    std::vector<Sublist> sublists;
    while (!reader.empty()) {
        Reader block = reader.block16("sublist");
        Sublist sublist{.plmn = decodePlmn(block)};
        do {
            sublist.instructions.push_back(decodeInstruction(block.block16("instruction")));
        } while (!block.empty());
        sublists.push_back(std::move(sublist));
    }
    return sublists;
}

Message decodeAnyMessage(Reader& reader) {
    const std::size_t size = reader.remaining().size();
    if (size > longestMessage) {
        throw DecodeError(reader.offset(), fmt::format("message: has {} octets, and at most {} are allowed",
                                                       size, longestMessage));
    }
    const std::uint8_t pti = reader.u8("PTI");
    if (pti == reservedPti) {
        reader.complain("255 is reserved");
    }
    const std::uint8_t type = reader.u8("message type");
    if (type == 0 || type > messageNames.size()) {
        reader.fail(fmt::format("{:#04x} is not a UE policy delivery message", type));
    }
    reader.explain([&] { return messageNames[type - 1U]; });
    if (type == 1) {
        return decodeCommandBody(reader, pti);
    }
    if (type == 4) {
        return decodeStateBody(reader, pti);
    }
    Message reply = type == 2 ? Message(Complete{pti}) : decodeRejectBody(reader, pti);
    decodeOptionalElements(reader, [](std::uint8_t /*identifier*/) { return false; });
    return reply;
}

Message decodeMessage(ByteView bytes, Trace trace) {
    return decodeWith(bytes, trace, decodeAnyMessage);
}

Command decodeCommand(ByteView bytes, Trace trace) {
    Message message = decodeMessage(bytes, trace);
    if (auto* command = std::get_if<Command>(&message)) {
        return std::move(*command);
    }
    throw DecodeError(trace.offset + 1, fmt::format("message type: is {}, not {}",
                                                    messageNames[message.index()], messageNames[0]));
}

Bytes encodeMessage(const Message& message) {
    Writer writer;
    std::visit(
        [&](const auto& body) {
            writer.u8(body.pti);
            writer.number(1, message.index() + 1, "message type");
            encodeBody(writer, body);
        },
        message);
    Bytes bytes = writer.take();
    if (bytes.size() > longestMessage) {
        throw Error(
            fmt::format("the message is {} octets long, and at most {} fit", bytes.size(), longestMessage));
    }
    return bytes;
}

std::vector<Sublist> decodeSublists(ByteView bytes, Trace trace) {
    return decodeWith(bytes, trace, decodeSublistList);
}

Bytes encodeSublists(const std::vector<Sublist>& sublists) {
    Writer writer;
    for (const Sublist& sublist : sublists) {
        writer.block16("sublist", [&] {
            encodePlmn(writer, sublist.plmn);
            for (const Instruction& instruction : sublist.instructions) {
                writer.block16("instruction", [&] { encodeInstruction(writer, instruction); });
            }
        });
    }
    return writer.take();
}

Bytes encodeSubresults(const std::vector<Subresult>& subresults) {
    constexpr std::size_t mostResults = 255;
    Writer writer;
    for (const auto& [plmn, failures] : subresults) {
        for (std::size_t i = 0; i < failures.size(); ++i) {
            if (i % mostResults == 0) {
                writer.number(1, std::min(mostResults, failures.size() - i), "number of results");
                encodePlmn(writer, plmn);
            }
            writer.u16(failures[i].upsc);
            writer.u16(failures[i].order);
            writer.u8(failures[i].cause);
        }
    }
    return writer.take();
}

Bytes encodeUpsiList(const std::vector<UpsiSublist>& sections) {
    Writer writer;
    for (const UpsiSublist& sublist : sections) {
        writer.block16("UPSI sublist", [&] {
            encodePlmn(writer, sublist.plmn);
            for (const std::uint16_t upsc : sublist.upscs) {
                writer.u16(upsc);
            }
        });
    }
    return writer.take();
}

}  // namespace ursp
