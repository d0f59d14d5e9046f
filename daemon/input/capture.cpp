#include "input/capture.hpp"

#include <algorithm>
#include <set>

#include <fmt/format.h>
#include <ursp/error.hpp>
#include <ursp/messages.hpp>

#include "input/capture_file.hpp"
#include "input/cursor.hpp"
#include "input/limits.hpp"
#include "input/ngap.hpp"
#include "input/packet_layers.hpp"
#include "input/sctp.hpp"

namespace urspd::input {
namespace {

enum class NasKind { MayHoldPolicy, Ciphered, Other };

/// Looks at the headers alone, so that a broken policy is reported and not passed over (TS 24.501 9.1.1).
NasKind kindOfNas(ursp::ByteView pdu) {
    using ursp::NasTransport;
    constexpr std::uint16_t plainHeader = 0x7e00;
    Cursor cursor(pdu);
    const std::uint16_t header = cursor.u16() & 0xff0f;
    if (header > plainHeader && header <= plainHeader + 4) {
        cursor.skip(5);  // Message authentication code and sequence number.
        if ((cursor.u16() & 0xff0f) != plainHeader) {
            return header % 2 == 0 ? NasKind::Ciphered : NasKind::Other;
        }
    } else if (header != plainHeader) {
        return NasKind::Other;
    }
    const bool downlink = cursor.u8() == static_cast<std::uint8_t>(NasTransport::Direction::Downlink);
    const int container = cursor.u8() & 0x0f;
    const bool fits =
        container == NasTransport::policyContainer || container == NasTransport::multiplePayloads;
    return downlink && fits ? NasKind::MayHoldPolicy : NasKind::Other;
}

class NasCollector {
public:
    void add(std::size_t packet, const Payload& payload) {
        switch (payload.kind) {
            case Payload::Kind::Sctp:
                sctp_.add(packet, payload.octets);
                break;
            case Payload::Kind::Ngap:
                addNgap(packet, payload.octets);
                break;
            case Payload::Kind::Nas:
                addNas(packet, {.pdu = {payload.octets.begin(), payload.octets.end()}});
                break;
            case Payload::Kind::SctpInIpFragment:
                ++ipFragments_;
                break;
            case Payload::Kind::UnknownLinkType:
                ++unknownLinks_;
                break;
            case Payload::Kind::Other:
                break;
        }
    }

    Pieces finish(bool fileIsWhole) {
        const auto incomplete = sctp_.finish([this](auto packet, auto message) { addNgap(packet, message); });
        Pieces pieces{.warnings = warnings(incomplete, fileIsWhole)};
        if (found_.empty()) {
            auto problem = fmt::format("no policy found (NAS messages read: {})", readable_);
            for (const auto& warning : pieces.warnings) {
                problem += "; " + warning;
            }
            throw ursp::Error(problem);
        }
        std::stable_sort(found_.begin(), found_.end(),
                         [](const auto& left, const auto& right) { return left.first < right.first; });
        for (auto& [packet, pdu] : found_) {
            pieces.found.push_back({fmt::format("packet {}", packet), std::move(pdu)});
        }
        return pieces;
    }

private:
    void addNgap(std::size_t packet, ursp::ByteView message) {
        if (auto nas = downlinkNasOf(message)) {
            addNas(packet, std::move(*nas));
        }
    }

    void addNas(std::size_t packet, DownlinkNas nas) {
        const auto kind = kindOfNas(nas.pdu);
        ++(kind == NasKind::Ciphered ? ciphered_ : readable_);
        if (kind != NasKind::MayHoldPolicy) {
            return;
        }
        octets_ += nas.pdu.size() + nas.ue.size();
        if (octets_ > maxPolicyOctets) {
            throw ursp::Error(fmt::format("packet {}: more than the limit of {} octets of policy", packet,
                                          maxPolicyOctets));
        }
        if (!nas.ue.empty()) {
            ues_.insert(std::move(nas.ue));
        }
        found_.emplace_back(packet, std::move(nas.pdu));
    }

    std::vector<std::string> warnings(std::size_t incomplete, bool fileIsWhole) const {
        std::vector<std::string> texts;
        const auto count = [&texts](std::size_t number, std::string_view what) {
            if (number > 0) {
                texts.push_back(fmt::format("{}: {}", what, number));
            }
        };
        count(ciphered_, "NAS messages left out because they are ciphered (a core can be set to NEA0)");
        count(incomplete, "NGAP messages left out because the capture lacks a part of them");
        count(ipFragments_, "IP fragments of SCTP packets left out");
        count(unknownLinks_, "packets of an unknown link type left out");
        if (!fileIsWhole) {
            texts.emplace_back("the file ends in the middle of a packet");
        }
        if (ues_.size() > 1) {
            texts.push_back(fmt::format(
                "the commands are for {} AMF UE NGAP IDs, and are read as if for one UE", ues_.size()));
        }
        return texts;
    }

    SctpReassembly sctp_;
    std::vector<std::pair<std::size_t, ursp::Bytes>> found_;
    std::set<ursp::Bytes> ues_;
    std::size_t octets_ = 0;
    std::size_t readable_ = 0;
    std::size_t ciphered_ = 0;
    std::size_t ipFragments_ = 0;
    std::size_t unknownLinks_ = 0;
};

Payload payloadOfLonePacket(ursp::ByteView octets) {
    if (downlinkNasOf(octets)) {
        return {Payload::Kind::Ngap, octets};
    }
    using namespace link_type;
    for (const auto linkType : {ethernet, linuxCooked, linuxCooked2, rawIp}) {
        const auto payload = payloadOf({.linkType = linkType, .octets = octets});
        if (payload.kind == Payload::Kind::Sctp) {
            return payload;
        }
    }
    return {};
}

}  // namespace

Pieces nasInCapture(ursp::ByteView contents) {
    NasCollector collector;
    const bool whole = forEachPacket(
        contents, [&collector](const Packet& packet) { collector.add(packet.number, payloadOf(packet)); });
    return collector.finish(whole);
}

Pieces nasInPacket(ursp::ByteView octets) {
    NasCollector collector;
    collector.add(1, payloadOfLonePacket(octets));
    return collector.finish(true);
}

bool isPacket(ursp::ByteView octets) {
    return payloadOfLonePacket(octets).kind != Payload::Kind::Other;
}

}  // namespace urspd::input
