// DL and UL NAS TRANSPORT (TS 24.501 8.2.10, 8.2.11) and the security header (9.1.1).

#include <fmt/format.h>

#include "policy/message_codec.hpp"

namespace ursp {
namespace {

constexpr std::uint8_t mobilityManagement = 0x7e;

/// Returns the security header type.
std::uint8_t decodeNasHeader(Reader& reader) {
    constexpr std::array<std::string_view, 5> protections{
        "plain", "integrity protected", "integrity protected and ciphered",
        "integrity protected, new context", "integrity protected and ciphered, new context"};
    const std::uint8_t protocol = reader.u8("protocol discriminator");
    if (protocol != mobilityManagement) {
        reader.fail(fmt::format("{:#04x} is not 5GS mobility management (0x7e)", protocol));
    }
    reader.explain([] { return "5GS mobility management"; });
    const auto security = static_cast<std::uint8_t>(reader.u8("security header type") & 0x0f);
    if (security >= protections.size()) {
        reader.fail(fmt::format("{} is reserved", security));
    }
    reader.explain([&] { return protections[security]; });
    return security;
}

void enterProtectedMessage(Reader& reader, std::uint8_t security) {
    reader.take(4, "message authentication code");
    reader.u8("sequence number");
    const ByteView body = reader.remaining();
    if ((security == 2 || security == 4) && body.size() >= 2 &&
        (body[0] != mobilityManagement || body[1] != 0)) {
        reader.rest("NAS message");
        reader.fail("is ciphered; take it from the modem's log, or let the core use the null cipher (NEA0)");
    }
    if (decodeNasHeader(reader) != 0) {
        reader.fail("must be plain inside a protected message");
    }
}

void annotatePayload(Reader payload, std::uint8_t containerType) {
    try {
        if (containerType == NasTransport::policyContainer) {
            decodeAnyMessage(payload);
        } else if (containerType == NasTransport::multiplePayloads) {
            decodeMultiplePayloads(payload);
        } else {
            payload.rest("payload");
        }
    } catch (const DecodeError&) {
        // It is annotated, and the elements that follow are still worth showing.
    }
}

NasTransport decodeTransport(Reader& reader) {
    NasTransport transport{.securityHeader = decodeNasHeader(reader)};
    if (transport.securityHeader != 0) {
        enterProtectedMessage(reader, transport.securityHeader);
    }
    const std::uint8_t type = reader.u8("NAS message type");
    transport.direction = NasTransport::Direction{type};
    const bool downlink = transport.direction == NasTransport::Direction::Downlink;
    if (!downlink && transport.direction != NasTransport::Direction::Uplink) {
        reader.fail(
            fmt::format("{:#04x} is neither DL NAS TRANSPORT (0x68) nor UL NAS TRANSPORT (0x67)", type));
    }
    reader.explain([&] { return downlink ? "DL NAS TRANSPORT" : "UL NAS TRANSPORT"; });
    transport.containerType = reader.u8("payload container type") & 0x0f;
    if (transport.containerType == NasTransport::policyContainer) {
        reader.explain([] { return "UE policy container"; });
    }
    const Reader payload = reader.block16("payload container");
    transport.payload.assign(payload.remaining().begin(), payload.remaining().end());
    transport.payloadOffset = payload.offset();
    if (reader.annotating()) {
        annotatePayload(payload, transport.containerType);
    }
    while (!reader.empty()) {
        const std::uint8_t identifier = decodeElementIdentifier(reader);
        // PDU session id, 5GMM cause and old PDU session id have a value but no length.
        if (identifier == 0x12 || identifier == 0x58 || identifier == 0x59) {
            reader.u8("value");
        } else {
            skipElement(reader, identifier);
        }
    }
    return transport;
}

}  // namespace

std::vector<Reader> decodeMultiplePayloads(Reader& reader) {
    std::vector<Reader> policies;
    for (unsigned count = reader.u8("number of payloads"); count > 0; --count) {
        Reader entry = reader.block16("payload entry");
        const std::uint8_t head = entry.u8("payload container type");
        const auto containerType = static_cast<std::uint8_t>(head & 0x0f);
        entry.explain([&] { return fmt::format("{}, with {} optional elements", containerType, head >> 4); });
        for (int elements = head >> 4; elements > 0; --elements) {
            decodeElementIdentifier(entry);
            entry.block8("optional element").rest("skipped");
        }
        if (containerType == NasTransport::policyContainer) {
            policies.push_back(entry);
        }
        if (entry.annotating()) {
            annotatePayload(entry, containerType == NasTransport::policyContainer ? containerType : 0);
        }
    }
    reader.finish("multiple payloads");
    return policies;
}

NasTransport decodeNasTransport(ByteView bytes, Trace trace) {
    return decodeWith(bytes, trace, decodeTransport);
}

Bytes encodeNasTransport(const NasTransport& transport) {
    Writer writer;
    writer.append(Bytes{mobilityManagement, 0, static_cast<std::uint8_t>(transport.direction),
                        transport.containerType});
    writer.block16("payload container", [&] { writer.append(transport.payload); });
    return writer.take();
}

}  // namespace ursp
