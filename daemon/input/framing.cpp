#include "input/framing.hpp"

#include <fmt/format.h>
#include <ursp/codec.hpp>

#include "input/usim.hpp"
#include "policy/message_codec.hpp"

namespace urspd::input {
namespace {

Delivery decodeDelivery(ursp::ByteView octets, ursp::Trace trace) {
    return {.message = ursp::decodeMessage(octets, trace), .octets = {octets.begin(), octets.end()}};
}

Contents unframePayloads(ursp::ByteView octets, ursp::Trace trace) {
    Contents contents;
    for (const auto& payload : ursp::decodeWith(octets, trace, ursp::decodeMultiplePayloads)) {
        contents.deliveries.push_back(decodeDelivery(payload.remaining(), {.offset = payload.offset()}));
    }
    return contents;
}

Contents unframeNas(ursp::ByteView octets, ursp::Trace trace) {
    const auto transport = ursp::decodeNasTransport(octets, trace);
    // The payload is annotated already.
    const ursp::Trace inner{.offset = transport.payloadOffset};
    if (transport.containerType == ursp::NasTransport::multiplePayloads) {
        return unframePayloads(transport.payload, inner);
    }
    if (transport.containerType != ursp::NasTransport::policyContainer) {
        constexpr std::size_t typeAndLength = 3;
        throw ursp::DecodeError(transport.payloadOffset - typeAndLength,
                                fmt::format("payload container type: is {}, not a UE policy container (5)",
                                            transport.containerType));
    }
    return {.deliveries = {decodeDelivery(transport.payload, inner)}};
}

Contents asCommand(std::vector<ursp::Sublist> sublists) {
    return {.deliveries = {{.message = ursp::Command{.pti = defaultPti, .sublists = std::move(sublists)}}}};
}

std::vector<ursp::Sublist> decodeListWithLength(ursp::Reader& reader) {
    auto list = reader.block16("section management list");
    if (list.empty()) {
        list.complain("is 0, and a list needs an instruction");
    }
    auto sublists = ursp::decodeSublistList(list);
    reader.finish("after the section management list");
    return sublists;
}

}  // namespace

Contents unframe(const Format& format, ursp::ByteView octets, ursp::Trace trace) {
    switch (format.framing.value_or(Framing::Yaml)) {
        case Framing::Nas:
            return unframeNas(octets, trace);
        case Framing::Payloads:
            return unframePayloads(octets, trace);
        case Framing::Command:
            return {.deliveries = {decodeDelivery(octets, trace)}};
        case Framing::List:
            return asCommand(ursp::decodeWith(octets, trace, decodeListWithLength));
        case Framing::Sections:
            return asCommand(ursp::decodeSublists(octets, trace));
        case Framing::Rules:
            return {.policy = ursp::Policy{.rules = ursp::decodeRules(octets, trace)}};
        case Framing::Usim: {
            auto network = chooseNetwork(decodeUsimFile(octets, trace), format.network);
            return {.policy = ursp::Policy{.rules = std::move(network.rules)}, .plmn = network.plmn};
        }
        default:
            throw ursp::Error(describe(format) + " is not a framing of octets");
    }
}

}  // namespace urspd::input
