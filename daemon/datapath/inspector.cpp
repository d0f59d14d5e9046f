#include "datapath/inspector.hpp"

#include <linux/if_ether.h>
#include <netinet/in.h>

#include <algorithm>

namespace urspd {

namespace {

// Room for any headers, and within the page that BPF_PROG_TEST_RUN allows.
constexpr std::size_t inspectedBytes = 2048;

Classification classificationOf(const kernel::inspection& answer) {
    const kernel::decision& decision = answer.decision;
    const auto payload = answer.mode == kernel::INSPECT_FRAME ? Payload::Ethernet
                                                              : static_cast<Payload>(answer.traffic.payload);
    Classification result{{fromKernel(decision.matched), decision.app, payload},
                          decision.exempt != 0,
                          outcomeOf(decision.verdict)};
    if (decision.rule != kernel::NO_RULE) {
        result.outcome.rule = decision.rule;
    }
    return result;
}

std::optional<InspectedPacket> packetOf(const kernel::inspection& answer) {
    if (answer.understood == 0) {
        return std::nullopt;
    }
    return InspectedPacket{classificationOf(answer), answer.traffic,
                           answer.has_origin != 0 ? std::optional(answer.origin) : std::nullopt};
}

void setSourceMac(kernel::ip_traffic& traffic, const std::optional<ursp::MacAddress>& mac) {
    if (mac) {
        std::copy(mac->octets.begin(), mac->octets.end(), traffic.source_mac);
        traffic.flags |= kernel::HAS_MAC;
    }
}

kernel::ip_traffic ipTrafficOf(const ursp::Traffic& traffic, const Sender& sender) {
    kernel::ip_traffic fields{.destination = toKernel(*traffic.address), .uid = sender.uid};
    const auto set = [&fields](auto& field, const auto& value, int flag) {
        field = value.value_or(0);
        fields.flags |= value ? flag : 0;
    };
    set(fields.protocol, traffic.protocol, kernel::HAS_PROTOCOL);
    set(fields.port, traffic.port, kernel::HAS_PORT);
    set(fields.flow_label, traffic.flowLabel, kernel::HAS_FLOW_LABEL);
    set(fields.spi, traffic.spi, kernel::HAS_SPI);
    set(fields.tos, traffic.tos, 0);
    fields.payload =
        traffic.address->family == ursp::Family::Ipv4 ? kernel::PAYLOAD_IPV4 : kernel::PAYLOAD_IPV6;
    fields.source = sender.address ? toKernel(*sender.address) : kernel::address{};
    setSourceMac(fields, sender.mac);
    fields.flags |= sender.address || sender.mac || sender.ifindex != 0 ? 0 : kernel::IS_LOCAL;
    return fields;
}

ursp::Bytes frameOf(const ursp::Traffic& traffic, const Sender& sender) {
    ursp::Bytes frame;
    for (const auto& mac : {traffic.mac, sender.mac}) {
        const auto octets = mac.value_or(ursp::MacAddress{}).octets;
        frame.insert(frame.end(), octets.begin(), octets.end());
    }
    const auto append = [&frame](unsigned value) {
        frame.push_back(value >> 8);
        frame.push_back(value);
    };
    for (const auto& [protocol, tag] :
         {std::pair(ETH_P_8021AD, traffic.stag), std::pair(ETH_P_8021Q, traffic.ctag)}) {
        if (tag) {
            append(protocol);
            append(tag->priority.pcp << 13 | (tag->priority.dei ? 1 << 12 : 0) | tag->vid);
        }
    }
    append(traffic.ethertype.value_or(0));
    return frame;
}

}  // namespace

Outcome outcomeOf(std::uint8_t verdict) {
    switch (verdict) {
        case kernel::VERDICT_UNSTEERED:
            return {Outcome::Kind::Unsteered};
        case kernel::VERDICT_HOLD:
            return {Outcome::Kind::Wait};
        case kernel::VERDICT_REFUSE:
            return {Outcome::Kind::Fail};
        default:
            return {Outcome::Kind::Ready, static_cast<PathId>(verdict - kernel::VERDICT_FIRST_PATH)};
    }
}

kernel::inspection Inspector::ask(const kernel::inspection& question, ursp::ByteView data) const {
    struct {
        kernel::inspection inspection;
        std::array<std::uint8_t, inspectedBytes> data;
    } buffer{question};
    const std::size_t length = std::min(data.size(), inspectedBytes);
    std::copy_n(data.begin(), length, buffer.data.begin());

    bpf_test_run_opts run{};
    run.sz = sizeof(run);
    run.data_in = &buffer;
    run.data_out = &buffer;
    run.data_size_in = sizeof(question) + length;
    run.data_size_out = sizeof(buffer);
    checked(bpf_prog_test_run_opts(program_, &run), "run the classifier");
    return buffer.inspection;
}

Classification Inspector::classify(const ursp::Traffic& traffic, const Sender& sender) const {
    kernel::inspection question{.ifindex = static_cast<__u32>(sender.ifindex),
                                .decision = {.app = sender.app}};
    if (traffic.address) {
        question.mode = kernel::INSPECT_TRAFFIC;
        question.traffic = ipTrafficOf(traffic, sender);
        return classificationOf(ask(question, {}));
    }
    question.mode = kernel::INSPECT_FRAME;
    return classificationOf(ask(question, frameOf(traffic, sender)));
}

std::optional<InspectedPacket> Inspector::forwarded(ursp::ByteView packet, int ifindex,
                                                    const std::optional<ursp::MacAddress>& source) const {
    kernel::inspection question{.mode = kernel::INSPECT_FORWARDED, .ifindex = static_cast<__u32>(ifindex)};
    setSourceMac(question.traffic, source);
    return packetOf(ask(question, packet));
}

std::optional<InspectedPacket> Inspector::local(ursp::ByteView packet) const {
    return packetOf(ask({.mode = kernel::INSPECT_LOCAL, .traffic = {.flags = kernel::IS_LOCAL}}, packet));
}

std::optional<kernel::arrival> Inspector::arrivalOf(const kernel::ip_traffic& traffic,
                                                    ursp::ByteView packet) const {
    const std::size_t udpLength =
        traffic.protocol == IPPROTO_UDP ? packet.size() - traffic.transport_offset : 0;
    const kernel::arrival_key key{traffic.source, traffic.source_port, static_cast<__u16>(udpLength),
                                  traffic.protocol};
    kernel::arrival arrival{};
    return bpf_map_lookup_elem(arrivals_, &key, &arrival) == 0 ? std::optional(arrival) : std::nullopt;
}

Classification Inspector::again(const InspectedPacket& packet, int ifindex) const {
    return classificationOf(ask({.mode = kernel::INSPECT_TRAFFIC,
                                 .ifindex = static_cast<__u32>(ifindex),
                                 .traffic = packet.traffic,
                                 .decision = {.app = packet.origin ? packet.origin->app : AppIndex{0}}},
                                {}));
}

std::optional<Classification> Inspector::frame(ursp::ByteView frame, int ifindex) const {
    const auto answer = ask({.mode = kernel::INSPECT_FRAME, .ifindex = static_cast<__u32>(ifindex)}, frame);
    return answer.understood != 0 ? std::optional(classificationOf(answer)) : std::nullopt;
}

}  // namespace urspd
