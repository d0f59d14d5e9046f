#pragma once

#include "base/loop.hpp"
#include "doctor/link_use.hpp"
#include "doctor/mark_use.hpp"
#include "net/ruleset.hpp"
#include "netlink/socket.hpp"

namespace urspd {

/// Follows other programs' firewall and routing rules: their use of `mark-mask`, what they make of packets
/// that wait, and whether they have to see every packet. `otherLinks` are those that are no way out of the
/// daemon's.
class FirewallWatch {
public:
    /// `changed` runs when holdPoint(), needsEveryPacket() or problems() may have.
    FirewallWatch(Loop& loop, std::uint32_t markMask, Task changed);

    void setRoutingRules(const std::vector<RoutingRule>& rules);
    /// Takes in at once whatever has changed. Legacy iptables has no events, so it is read each time, unless
    /// that would take more than a tenth of the daemon's time.
    void catchUp();
    /// The same for those who ask all the time: a big nftables ruleset is left to its own pace. False while a
    /// change to it has not been read.
    bool keepUp();

    /// Why the packets of an established flow must not skip the firewall, as a sentence. Nothing if they may.
    std::optional<std::string> needsEveryPacket() const;
    HoldPoint holdPoint(const std::set<std::string>& otherLinks) const;
    /// Whether the firewall's verdict on a flow's first packet, while the hold link is its way out, will do
    /// for its verdict once there is a session.
    bool canJudge(ursp::ByteView packet, const Link& input, const std::set<std::string>& otherLinks) const;
    std::vector<std::string> problems() const;

private:
    /// What is kept of nftables, or of legacy iptables.
    struct Reading {
        firewall::Ruleset forwarding;
        std::vector<FirewallChain> chains;
        std::optional<std::string> needsEveryPacket;
    };

    void readEvents();
    void readNftables();
    void readLegacy();
    void pollLegacy();
    void take(Reading& reading, const firewall::Ruleset& ruleset);

    std::uint32_t markMask_;
    Task changed_;
    netlink::Socket events_;
    FdWatch watch_;
    Timer reread_;
    Timer legacyPoll_;
    Clock::duration lastReadTook_{};
    Clock::time_point nextLegacyRead_;
    std::size_t legacyFingerprint_ = 0;
    Reading nftables_;
    Reading legacy_;
    /// Of both readings.
    std::vector<FirewallChain> chains_;
    std::vector<std::string> inRouting_;
    std::vector<std::string> inFirewall_;
    std::vector<std::string> blocking_;
};

}  // namespace urspd
