#include "fast/fast_path.hpp"

#include "base/log.hpp"
#include "fast/eligibility.hpp"
#include "netlink/ipsec.hpp"

namespace urspd {

namespace {

using namespace std::chrono_literals;

/// Connections that are admitted or retired before the loop turns to other work.
constexpr std::size_t connectionsPerTurn = 128;

}  // namespace

FastPath::FastPath(Loop& loop, const BpfObject& object, Datapath& datapath, Network& network,
                   FirewallWatch& firewall, const NetSettings& settings)
    : loop_(loop),
      datapath_(datapath),
      network_(network),
      firewall_(firewall),
      settings_(settings),
      admissions_(datapath.leases(), network.conntrack()),
      requests_(object.map("requests"), kernel::REQUESTS_RING_SIZE),
      requestWatch_(loop, object.map("requests"), [this] { readRequests(); }),
      review_(loop),
      tick_(loop) {
    retireLeftOver(object.map("admissions"), network.conntrack());
}

FastPath::~FastPath() {
    try {
        datapath_.leases().switchOn(false);
        admissions_.retire(Clock::time_point::max(), admissions_.size());
    } catch (const std::exception& error) {
        log::warning("{}", error.what());
    }
}

void FastPath::update() {
    if (std::exchange(mode_, settings_.fastPath) == settings_.fastPath) {
        if (forwarding_ && !review_.pending()) {
            review_.after(20ms, [this] { review(); });
        }
        return;
    }
    if (settings_.fastPath == FastPathMode::Off) {
        deletions_.reset();
    } else if (!deletions_) {
        deletions_.emplace(loop_, [this](const std::optional<FlowTuple>& original) {
            original ? admissions_.withdraw(*original) : admissions_.withdrawAll();
        });
    }
    suspend();
}

FastPathStatus FastPath::status() {
    firewall_.catchUp();
    review();
    return {reasons_, notes_, admissions_.size(), datapath_.leases().counts()};
}

void FastPath::readRequests() {
    std::vector<kernel::flow_ends> flows;
    while (const auto record =
               flows.size() < connectionsPerTurn ? requests_.at(requests_.front()) : std::nullopt) {
        flows.push_back(netlink::fromBytes<kernel::flow_ends>(record->bytes));
        requests_.consumeUpTo(record->next);
    }
    if (!forwarding_) {
        watch();
    }
    if (reasons_.empty()) {
        for (const kernel::flow_ends& flow : flows) {
            admissions_.consider(flow);
        }
    }
}

void FastPath::watch() {
    forwarding_.emplace(
        loop_, [this](bool filtersChanged) { filtersChanged ? suspend() : datapath_.leases().endAll(); });
    tick_.after(1s, [this] { tick(); });
    review();
}

void FastPath::suspend() {
    datapath_.leases().switchOn(false);
    // A firewall script makes many changes in a row.
    review_.after(20ms, [this] { review(); });
}

void FastPath::review() {
    if (settings_.fastPath == FastPathMode::Auto && !firewall_.keepUp()) {
        suspend();
        return;
    }
    // Should it fail halfway, another follows.
    review_.after(1s, [this] { review(); });
    std::vector<std::string> reasons;
    if (settings_.fastPath == FastPathMode::Off) {
        reasons.emplace_back("the configuration says so");
    } else if (settings_.fastPath == FastPathMode::Auto) {
        if (auto reason = firewall_.needsEveryPacket()) {
            reasons.push_back(std::move(*reason));
        }
        if (ipsecChecksForwarded()) {
            reasons.emplace_back("an IPsec policy checks forwarded packets");
        }
    }
    if (!reasons.empty() && reasons != reasons_ && settings_.fastPath != FastPathMode::Off) {
        log::info("the fast path is off: {}", reasons.front());
    }
    reasons_ = std::move(reasons);
    notes_.clear();
    if (reasons_.empty()) {
        FastLinks links =
            planFastLinks(network_.state(), datapath_.links().links, network_.linksThatOthersFilter());
        datapath_.leases().setLinks(links.links);
        notes_ = std::move(links.notes);
    }
    // With no connection admitted, the programs can only ask, and a request brings the next review.
    const bool asksOnly = !forwarding_ && settings_.fastPath != FastPathMode::Off;
    datapath_.leases().switchOn(reasons_.empty() || asksOnly);
    review_.cancel();
}

// iptables-legacy and tcx tell nobody of a change, so they are looked at once a second.
void FastPath::tick() {
    tick_.after(1s, [this] { tick(); });
    if (admissions_.retire(Clock::now(), connectionsPerTurn)) {
        tick_.after({}, [this] { tick(); });
        return;
    }
    if (admissions_.size() == 0) {
        forwarding_.reset();
        tick_.cancel();
    }
    review();
}

}  // namespace urspd
