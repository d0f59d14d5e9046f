#pragma once

// What the user's firewall makes of a packet's way out. One that waits has the hold link for it, and not yet
// its session's.

#include <set>
#include <string>
#include <vector>

#include "firewall/model.hpp"

namespace urspd {

/// A base chain at the forward or the output hook, with the chains that it leads to.
struct FirewallChain {
    std::string place;
    firewall::Hook hook = firewall::Hook::Forward;
    /// By its policy, or by a rule that drops or rejects everything, or all but some output links.
    bool dropsTheRest = false;
    bool namesHoldLink = false;
    /// The names, and beginnings of names, that the output link is compared with in those of the chains that
    /// do not name the hold link.
    std::set<std::string> outputLinks;
    /// One of those chains goes by the output link, but not by names that are written in the rule.
    bool testsOutputLinkOtherwise = false;
    bool operator==(const FirewallChain&) const = default;
};

std::vector<FirewallChain> firewallChainsOf(const firewall::Ruleset& ruleset);

bool filtersForwarding(const std::vector<FirewallChain>& chains);

/// Those of `otherLinks`, which have another job such as a LAN's, that will not become a session's.
std::set<std::string> neverSessions(std::set<std::string> otherLinks);

/// Whether there is a firewall for forwarded packets, and its verdict on one that waits says something of its
/// verdict later: none of its chains could tell the hold link from a session's without naming it.
bool judgesWaitingPackets(const std::vector<FirewallChain>& chains, const std::set<std::string>& otherLinks);

/// A problem for each chain that lets the router out by a modem's link, but not by the hold link.
std::vector<std::string> chainsThatBlockWaiting(const std::vector<FirewallChain>& chains);

/// The place of each forward chain that names a modem's link, but not the hold link.
std::vector<std::string> chainsThatOverlookWaiting(const std::vector<FirewallChain>& chains);

}  // namespace urspd
