#pragma once

// What the user's firewall makes of a packet's way out. One that waits has the hold link for it, and not yet
// its session's.

#include <cstdint>
#include <set>
#include <string>
#include <vector>

namespace urspd {

struct FirewallChain {
    /// None: only other chains lead to it.
    enum class Hook : std::uint8_t { None, Forward, Output, Other };

    /// With its family: "inet filter".
    std::string table;
    std::string name;
    Hook hook = Hook::None;
    /// By its policy, or by a rule that drops or rejects everything, or all but some output links.
    bool dropsTheRest = false;
    /// By anything but names that are written in the rule.
    bool testsOutputLinkOtherwise = false;
    /// The names, and beginnings of names, that it compares the output link with.
    std::set<std::string> outputLinks;
    bool operator==(const FirewallChain&) const = default;
};

/// Whether there is a firewall for forwarded packets, and its verdict on one that waits says something of its
/// verdict later: none of its chains could tell the hold link from a session's without naming it.
/// `otherLinks` are those that have another job, such as a LAN's or a bridge of containers.
bool judgesWaitingPackets(const std::vector<FirewallChain>& chains, const std::set<std::string>& otherLinks);

/// A problem for each chain that lets the router out by a modem's link, but not by the hold link.
std::vector<std::string> chainsThatBlockWaiting(const std::vector<FirewallChain>& chains);

}  // namespace urspd
