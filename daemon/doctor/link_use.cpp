#include "doctor/link_use.hpp"

#include <algorithm>
#include <array>

#include <fmt/format.h>
#include <ursp/text.hpp>

#include "net/constants.hpp"

namespace urspd {

namespace {

bool namesHoldLink(const FirewallChain& chain) {
    return chain.outputLinks.contains(holdLinkName) || chain.outputLinks.contains("urspd");
}

bool soundsLikeModemLink(const std::string& name) {
    constexpr std::array beginnings{"ww", "qmimux", "qmapmux", "mbimmux", "rmnet", "usb"};
    return std::any_of(beginnings.begin(), beginnings.end(),
                       [&name](const char* beginning) { return name.starts_with(beginning); });
}

bool namesModemLink(const FirewallChain& chain) {
    return std::any_of(chain.outputLinks.begin(), chain.outputLinks.end(), soundsLikeModemLink);
}

/// Jumps are not followed: a base chain is taken to lead to every chain of its table that is none.
template <typename Test>
bool leadsTo(const std::vector<FirewallChain>& chains, const FirewallChain& base, Test test) {
    return std::any_of(chains.begin(), chains.end(), [&](const FirewallChain& chain) {
        return (&chain == &base || (chain.table == base.table && chain.hook == FirewallChain::Hook::None)) &&
               test(chain);
    });
}

}  // namespace

bool judgesWaitingPackets(const std::vector<FirewallChain>& chains, const std::set<std::string>& otherLinks) {
    const auto mayBeSession = [&otherLinks](const std::string& name) {
        return !otherLinks.contains(name) || soundsLikeModemLink(name);
    };
    const auto overlooksHoldLink = [&mayBeSession](const FirewallChain& chain) {
        return !namesHoldLink(chain) &&
               (chain.testsOutputLinkOtherwise ||
                std::any_of(chain.outputLinks.begin(), chain.outputLinks.end(), mayBeSession));
    };
    bool found = false;
    for (const FirewallChain& base : chains) {
        if (base.hook == FirewallChain::Hook::Forward) {
            if (leadsTo(chains, base, overlooksHoldLink)) {
                return false;
            }
            found = true;
        }
    }
    return found;
}

std::vector<std::string> chainsThatBlockWaiting(const std::vector<FirewallChain>& chains) {
    std::vector<std::string> problems;
    for (const FirewallChain& base : chains) {
        if (base.hook == FirewallChain::Hook::Output && base.dropsTheRest &&
            leadsTo(chains, base, namesModemLink) && !leadsTo(chains, base, namesHoldLink)) {
            problems.push_back(
                fmt::format("nftables chain {0} does not accept {1}, so the router's own traffic cannot "
                            "bring a session up; "
                            "accept oifname \"{1}\" there, as for the modem's links",
                            ursp::printable(base.table + " " + base.name), holdLinkName));
        }
    }
    return problems;
}

}  // namespace urspd
