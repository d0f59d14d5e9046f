#include "doctor/firewall_watch.hpp"

#include <linux/netfilter/nfnetlink.h>
#include <linux/netlink.h>

#include <algorithm>
#include <utility>

#include "base/log.hpp"
#include "doctor/nft_links.hpp"
#include "doctor/nft_marks.hpp"

namespace urspd {

namespace {

constexpr const char* freeMaskHint = "; urspctl doctor suggests a free mask";

void replace(std::vector<std::string>& known, std::vector<std::string> problems, const char* hint = "") {
    for (const std::string& problem : problems) {
        if (std::find(known.begin(), known.end(), problem) == known.end()) {
            log::warning("{}{}", problem, hint);
        }
    }
    known = std::move(problems);
}

}  // namespace

FirewallWatch::FirewallWatch(Loop& loop, std::uint32_t markMask, Task changed)
    : markMask_(markMask),
      events_(NETLINK_NETFILTER, {NFNLGRP_NFTABLES}),
      watch_(loop, events_.fd(), [this] { readEvents(); }),
      reread_(loop) {
    readFirewall();
    changed_ = std::move(changed);
}

void FirewallWatch::setRoutingRules(const std::vector<RoutingRule>& rules) {
    replace(inRouting_, markOverlaps(markUsesOf(rules), markMask_), freeMaskHint);
}

void FirewallWatch::catchUp() {
    readEvents();
    if (reread_.pending()) {
        reread_.cancel();
        readFirewall();
    }
}

std::vector<std::string> FirewallWatch::problems() const {
    std::vector<std::string> all = inRouting_;
    all.insert(all.end(), inFirewall_.begin(), inFirewall_.end());
    all.insert(all.end(), blocking_.begin(), blocking_.end());
    return all;
}

void FirewallWatch::readEvents() {
    bool changed = false;
    const bool complete =
        events_.drain([&changed](const auto& event) { changed = changed || nft::changesOthersRules(event); });
    if ((changed || !complete) && !reread_.pending()) {
        // A firewall script makes many changes in a row, and gets a tenth of the daemon's time.
        reread_.after(9 * lastReadTook_, [this] { readFirewall(); });
    }
}

void FirewallWatch::readFirewall() {
    const auto start = Clock::now();
    const auto rules = nft::readRules();
    const auto chains = readFirewallChains(rules);
    replace(inFirewall_, markOverlaps(markUsesOf(rules), markMask_), freeMaskHint);
    replace(blocking_, chainsThatBlockWaiting(chains));
    lastReadTook_ = Clock::now() - start;
    if (std::exchange(chains_, chains) != chains && changed_) {
        changed_();
    }
}

}  // namespace urspd
