#pragma once

#include <deque>
#include <functional>

#include "datapath/copies.hpp"
#include "datapath/inspector.hpp"
#include "hold/local_sender.hpp"
#include "hold/pass_limit.hpp"
#include "hold/queue.hpp"
#include "net/network.hpp"
#include "netlink/packet_log.hpp"

namespace urspd {

struct HoldCounters {
    /// Waiting now.
    std::size_t packets = 0;
    std::size_t bytes = 0;
    std::uint64_t released = 0;
    std::uint64_t expired = 0;
    /// Dropped because the queue was full, or because they came faster than they could be taken.
    std::uint64_t overflowed = 0;
};

/// Keeps packets while the classifier says "wait", and sends them on when it says something else.
class Holder {
public:
    struct Callbacks {
        /// Is told of the traffic that waits, again and again.
        std::function<void(const Demand&)> demand;
        /// Brings the ruleset in line with the user's firewall as it is now.
        std::function<HoldPoint()> updateHoldPoint;
        /// Whether that firewall can judge a flow's first packet before there is a session.
        std::function<bool(ursp::ByteView packet, const Link& input)> firewallCanJudge;
    };

    /// `settings` is read at each use.
    Holder(Loop& loop, const BpfObject& object, Network& network, const HoldSettings& settings,
           Callbacks callbacks);

    void takeCopy(const Copy& copy);
    /// For after the policy, the plans or the links have changed.
    void retry();
    HoldCounters counters() const;

private:
    struct Held {
        enum class Kind : std::uint8_t { Local, Forwarded, Frame };
        Kind kind;
        ursp::Bytes data;
        int link = 0;
        InspectedPacket facts;
        FlowTuple flow;
        /// It is not the policy that it waits for, but the last resort.
        bool unsteered = false;
        /// What the firewall had made of a local flow whose destination it translates.
        std::optional<FlowTuple> translated;
    };
    /// A LAN host by its MAC address, or its IP address on a link with none; the router's own by uid.
    using Source = std::variant<ursp::MacAddress, ursp::IpAddress, std::uint32_t>;

    void takeLocal(ursp::Bytes packet);
    void takeForwarded(const LoggedPacket& logged);
    bool getsFirewallPass(const LoggedPacket& logged);
    void restoreDestination(Held& held);
    void keepTranslation(const Held& held, const Outlet& outlet, std::uint32_t mark);
    bool takesFromStranger(const Held& held) const;
    void take(const Source& source, Held held);
    bool release(const Held& held);
    Classification judge(const Held& held);
    bool releaseLocal(const Held& held, const Classification& now);
    std::optional<Outcome> settledOutcome(const Held& held);
    void handBack(const Held& held, std::uint32_t mark = 0);
    void expire();

    Network& network_;
    const HoldSettings& settings_;
    Callbacks callbacks_;
    Inspector inspector_;
    LocalSender sender_;
    HoldQueue<Source, Held> queue_;
    /// The later fragments of a local datagram follow the first, and say nothing themselves.
    std::deque<Held> firstFragments_;
    PassLimit passLimit_;
    std::uint32_t fragmentId_ = 0;
    std::uint64_t released_ = 0;
    Timer expiry_;
    PacketLog forwarded_;
};

}  // namespace urspd
