#include "doctor/firewall_watch.hpp"

#include <linux/netfilter/nfnetlink.h>
#include <linux/netlink.h>

#include <algorithm>
#include <ctime>
#include <utility>

#include "base/log.hpp"
#include "base/memory.hpp"
#include "doctor/nft_marks.hpp"
#include "firewall/blocking.hpp"
#include "firewall/every_packet.hpp"
#include "firewall/legacy_reader.hpp"
#include "firewall/nft_reader.hpp"
#include "firewall/nft_sets.hpp"

namespace urspd {

namespace {

constexpr const char* freeMaskHint = "; urspctl doctor suggests a free mask";
constexpr std::chrono::seconds legacyPollInterval{5};
constexpr std::chrono::milliseconds quickRead{20};

// Or a read that was preempted would hold up the next.
Clock::duration processorTime() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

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
      reread_(loop),
      legacyPoll_(loop) {
    readNftables();
    readLegacy();
    changed_ = std::move(changed);
}

void FirewallWatch::setRoutingRules(const std::vector<RoutingRule>& rules) {
    replace(inRouting_, markOverlaps(markUsesOf(rules), markMask_), freeMaskHint);
}

void FirewallWatch::catchUp() {
    readEvents();
    if (reread_.pending()) {
        reread_.cancel();
        readNftables();
    }
    readLegacy();
}

bool FirewallWatch::keepUp() {
    if (lastReadTook_ < quickRead) {
        catchUp();
    } else {
        readEvents();
        readLegacy();
    }
    return !reread_.pending();
}

std::optional<std::string> FirewallWatch::needsEveryPacket() const {
    return nftables_.needsEveryPacket ? nftables_.needsEveryPacket : legacy_.needsEveryPacket;
}

HoldPoint FirewallWatch::holdPoint(const std::set<std::string>& otherLinks) const {
    // Legacy iptables may come to name the modem's links at any time, unannounced.
    if (legacy_.chains.empty() && judgesWaitingPackets(chains_, otherLinks)) {
        return HoldPoint::AfterFirewall;
    }
    return filtersForwarding(chains_) ? HoldPoint::AroundFirewall : HoldPoint::BeforeFirewall;
}

bool FirewallWatch::canJudge(ursp::ByteView packet, const Link& input,
                             const std::set<std::string>& otherLinks) const {
    if (reread_.pending()) {
        return false;
    }
    if (judgesWaitingPackets(chains_, otherLinks)) {
        return true;
    }
    firewall::Packet known = firewall::firstPacket(packet, input.index, input.name);
    known.excludedOutputs = neverSessions(otherLinks);
    return firewall::blocks(nftables_.forwarding, known, firewall::askKernel) ||
           firewall::blocks(legacy_.forwarding, known, nullptr);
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
        reread_.after(9 * lastReadTook_, [this] { readNftables(); });
    }
}

void FirewallWatch::readNftables() {
    const auto start = processorTime();
    {
        const auto rules = nft::readRules();
        replace(inFirewall_, markOverlaps(markUsesOf(rules), markMask_), freeMaskHint);
        take(nftables_, firewall::readNftRuleset(rules));
    }
    returnFreeMemory();
    lastReadTook_ = processorTime() - start;
}

void FirewallWatch::readLegacy() {
    if (Clock::now() < nextLegacyRead_) {
        return;
    }
    const auto start = processorTime();
    const auto tables = firewall::fetchLegacyTables();
    if (const auto fingerprint = firewall::fingerprintOf(tables);
        std::exchange(legacyFingerprint_, fingerprint) != fingerprint) {
        take(legacy_, firewall::readLegacyRuleset(tables));
    }
    nextLegacyRead_ = Clock::now() + 9 * (processorTime() - start);
}

// With no firewall at all, each waiting packet reaches the daemon, which then looks.
void FirewallWatch::pollLegacy() {
    if (!chains_.empty() && !legacyPoll_.pending()) {
        legacyPoll_.after(legacyPollInterval, [this] {
            readLegacy();
            pollLegacy();
        });
    }
}

void FirewallWatch::take(Reading& reading, const firewall::Ruleset& ruleset) {
    Reading fresh{firewall::forwardingPart(ruleset), firewallChainsOf(ruleset),
                  firewall::needsEveryPacket(ruleset)};
    const bool changed = fresh.chains != reading.chains || fresh.needsEveryPacket != reading.needsEveryPacket;
    reading = std::move(fresh);
    if (changed) {
        chains_ = nftables_.chains;
        chains_.insert(chains_.end(), legacy_.chains.begin(), legacy_.chains.end());
        replace(blocking_, chainsThatBlockWaiting(chains_));
    }
    pollLegacy();
    if (changed && changed_) {
        changed_();
    }
}

}  // namespace urspd
