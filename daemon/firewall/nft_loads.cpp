#include "firewall/nft_loads.hpp"

#include <linux/netfilter/nf_tables.h>
#include <net/if.h>

#include <map>

namespace urspd::firewall {

namespace {

Operand metaOperand(std::uint32_t key) {
    switch (key) {
        case NFT_META_NFPROTO:
            return {Field::Family, 1};
        case NFT_META_PROTOCOL:
            return {Field::EtherType, 2};
        case NFT_META_L4PROTO:
            return {Field::Protocol, 1};
        case NFT_META_IIF:
            return {Field::InputIndex};
        case NFT_META_IIFNAME:
            return {Field::InputName, IFNAMSIZ};
        case NFT_META_OIFNAME:
            return {Field::OutputName, IFNAMSIZ};
        case NFT_META_OIF:
        case NFT_META_OIFTYPE:
        case NFT_META_OIFGROUP:
        case NFT_META_OIFKIND:
            return {Field::OutputOther};
        case NFT_META_MARK:
        case NFT_META_PRIORITY:
        case NFT_META_IIFTYPE:
        case NFT_META_IIFGROUP:
        case NFT_META_IIFKIND:
        case NFT_META_BRI_IIFNAME:
        case NFT_META_BRI_OIFNAME:
        case NFT_META_BRI_IIFPVID:
        case NFT_META_BRI_IIFVPROTO:
        case NFT_META_SDIF:
        case NFT_META_SDIFNAME:
        case NFT_META_PKTTYPE:
        case NFT_META_RTCLASSID:
        case NFT_META_SECPATH:
        case NFT_META_SKUID:
        case NFT_META_SKGID:
        case NFT_META_CGROUP:
            return {};
        case NFT_META_LEN:
            return {.varying = "a packet's length"};
        case NFT_META_PRANDOM:
            return {.varying = "chance"};
        case NFT_META_TIME_NS:
        case NFT_META_TIME_DAY:
        case NFT_META_TIME_HOUR:
            return {.varying = "the time"};
        default:
            return {.varying = "a packet's metadata"};
    }
}

Operand trackingOperand(std::uint32_t key) {
    switch (key) {
        case NFT_CT_STATE:
            return {Field::TrackingState};
        case NFT_CT_STATUS:
            return {Field::TrackingStatus};
        case NFT_CT_PKTS:
        case NFT_CT_BYTES:
        case NFT_CT_AVGPKT:
            return {.field = Field::TrackingOther, .varying = "a connection's counters"};
        case NFT_CT_EXPIRATION:
            return {.field = Field::TrackingOther, .varying = "a connection's expiry"};
        default:
            return {.field = Field::TrackingOther,
                    .varying = key > NFT_CT_ID ? "a connection's metadata" : nullptr};
    }
}

Operand operandOf(const nft::Expression& expression) {
    const netlink::Attributes& data = expression.data;
    if (expression.name == "meta") {
        return metaOperand(nft::number(data, NFTA_META_KEY));
    }
    if (expression.name == "ct") {
        return trackingOperand(nft::number(data, NFTA_CT_KEY));
    }
    if (expression.name == "payload") {
        return payloadOperand(data);
    }
    if (expression.name == "exthdr" && nft::number(data, NFTA_EXTHDR_OP) == NFT_EXTHDR_OP_TCPOPT &&
        !isAboutMss(data)) {
        return {.varying = "TCP options"};
    }
    return {};
}

}  // namespace

std::optional<Load> loadOf(const nft::Expression& expression) {
    static const std::map<std::string, int> destinations{
        {"ct", NFTA_CT_DREG},         {"exthdr", NFTA_EXTHDR_DREG},   {"fib", NFTA_FIB_DREG},
        {"meta", NFTA_META_DREG},     {"payload", NFTA_PAYLOAD_DREG}, {"rt", NFTA_RT_DREG},
        {"socket", NFTA_SOCKET_DREG}, {"xfrm", NFTA_XFRM_DREG}};
    const auto destination = destinations.find(expression.name);
    if (destination == destinations.end() || !expression.data.bytes(destination->second)) {
        return std::nullopt;
    }
    return Load{nft::number(expression.data, destination->second), operandOf(expression)};
}

Operand payloadOperand(const netlink::Attributes& payload) {
    constexpr std::uint64_t taggedEthernetHeader = 18;
    const std::uint32_t base = nft::number(payload, NFTA_PAYLOAD_BASE);
    const std::uint64_t offset = nft::number(payload, NFTA_PAYLOAD_OFFSET);
    const std::uint64_t length = nft::number(payload, NFTA_PAYLOAD_LEN);
    if (base == NFT_PAYLOAD_LL_HEADER && offset + length <= taggedEthernetHeader) {
        return {};
    }
    const bool isHeader = base == NFT_PAYLOAD_NETWORK_HEADER || base == NFT_PAYLOAD_TRANSPORT_HEADER;
    if (!isHeader || length == 0 || length > Operand::longest || offset > 0xffff) {
        return {.varying = "a packet's contents"};
    }
    return {base == NFT_PAYLOAD_NETWORK_HEADER ? Field::NetworkHeader : Field::TransportHeader,
            static_cast<std::uint8_t>(length), static_cast<std::uint16_t>(offset)};
}

bool isAboutMss(const netlink::Attributes& exthdr) {
    constexpr std::uint8_t mssOption = 2;
    return nft::number(exthdr, NFTA_EXTHDR_OP) == NFT_EXTHDR_OP_TCPOPT &&
           exthdr.get<std::uint8_t>(NFTA_EXTHDR_TYPE) == mssOption;
}

}  // namespace urspd::firewall
