#pragma once

#include <optional>

#include <ursp/matcher.hpp>

#include "compiler/kernel.hpp"
#include "datapath/object.hpp"
#include "selection/selector.hpp"

namespace urspd {

/// Who sends the traffic in question.
struct Sender {
    /// A LAN host; with none of these, the router itself.
    std::optional<ursp::IpAddress> address;
    std::optional<ursp::MacAddress> mac;
    int ifindex = 0;
    /// The router's own.
    std::uint32_t uid = 0;
    /// 0: whichever the fields above make it.
    AppIndex app = 0;
};

/// What the loaded classifier decided.
struct Classification {
    Demand demand;
    /// The destination is never steered.
    bool exempt = false;
    Outcome outcome;
};

struct InspectedPacket {
    Classification classification;
    kernel::ip_traffic traffic{};
    /// Of a local packet, if a steered socket sent it. Without one it is not classified.
    std::optional<kernel::origin> origin;
};

Outcome outcomeOf(std::uint8_t verdict);

/// Runs the loaded classifier, with no effect on counters or flows.
class Inspector {
public:
    explicit Inspector(const BpfObject& object)
        : program_(object.program("inspect")), arrivals_(object.map("arrivals")) {}

    /// Traffic with an address is IP; without one, an Ethernet frame. Its application and names are not read:
    /// those come from the sender and the maps.
    Classification classify(const ursp::Traffic& traffic, const Sender& sender) const;

    // These give nothing for what cannot be parsed.
    std::optional<InspectedPacket> forwarded(ursp::ByteView packet, int ifindex,
                                             const std::optional<ursp::MacAddress>& source) const;
    std::optional<InspectedPacket> local(ursp::ByteView packet) const;
    std::optional<Classification> frame(ursp::ByteView frame, int ifindex) const;
    /// How a forwarded packet that waits came in, if a program has noted that.
    std::optional<kernel::arrival> arrivalOf(const kernel::ip_traffic& traffic, ursp::ByteView packet) const;
    /// The same packet, by the policy and the plans as they are now.
    Classification again(const InspectedPacket& packet, int ifindex) const;

private:
    kernel::inspection ask(const kernel::inspection& question, ursp::ByteView data) const;

    int program_;
    int arrivals_;
};

}  // namespace urspd
