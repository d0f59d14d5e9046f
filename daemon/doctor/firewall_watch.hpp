#pragma once

#include "base/loop.hpp"
#include "doctor/link_use.hpp"
#include "doctor/mark_use.hpp"
#include "netlink/socket.hpp"

namespace urspd {

/// Follows other programs' firewall and routing rules: their use of `mark-mask`, and what they make of
/// packets that wait.
class FirewallWatch {
public:
    /// `changed` runs when chains() have.
    FirewallWatch(Loop& loop, std::uint32_t markMask, Task changed);

    void setRoutingRules(const std::vector<RoutingRule>& rules);
    /// Takes in at once whatever has changed.
    void catchUp();
    const std::vector<FirewallChain>& chains() const { return chains_; }
    std::vector<std::string> problems() const;

private:
    void readEvents();
    void readFirewall();

    std::uint32_t markMask_;
    Task changed_;
    netlink::Socket events_;
    FdWatch watch_;
    Timer reread_;
    Clock::duration lastReadTook_{};
    std::vector<FirewallChain> chains_;
    std::vector<std::string> inRouting_;
    std::vector<std::string> inFirewall_;
    std::vector<std::string> blocking_;
};

}  // namespace urspd
