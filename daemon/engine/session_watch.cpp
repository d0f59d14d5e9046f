#include "engine/session_watch.hpp"

#include <algorithm>

#include "base/log.hpp"
#include "net/ping.hpp"

namespace urspd {

namespace {

using State = Liveness::State;

constexpr std::chrono::milliseconds lookInterval(1000);
/// Traffic waits for an unproven session.
constexpr std::chrono::milliseconds eagerLookInterval(20);

std::string describeSilence(const Session& session) {
    return fmt::format(
        "session {} on {} carries nothing: its connections have had no answer for {} s; "
        "check the network, or give its DNN a probe under dnns to have it replaced",
        session.id, session.interface, Liveness::silenceReported.count());
}

}  // namespace

SessionWatch::SessionWatch(Loop& loop, Datapath& datapath, const Network& network, const Selector& selector,
                           const NetSettings& settings, Task changed)
    : datapath_(datapath),
      network_(network),
      selector_(selector),
      settings_(settings),
      changed_(std::move(changed)),
      timer_(loop) {}

void SessionWatch::update() {
    std::erase_if(watched_,
                  [this](const auto& entry) { return !selector_.sessions().contains(entry.first); });
    for (const auto& [id, path] : selector_.paths()) {
        const auto* session = std::get_if<SessionId>(&path.egress);
        if (session != nullptr && !path.conditional && !watched_.contains(*session)) {
            const bool suspect = suspects_.contains(selector_.sessions().at(*session).request);
            watched_.emplace(*session, Watched{Liveness(suspect)});
            // They are those of the path's last session.
            for (const ursp::Family family : families) {
                datapath_.takeSigns(id, family);
            }
            schedule();
        }
    }
    // A path that is new to its session may have signs that nobody has cleared.
    if (!watched_.empty()) {
        wake();
    }
}

void SessionWatch::wake() {
    if (!timer_.pending()) {
        timer_.after(lookInterval, [this] { look(); });
    }
}

void SessionWatch::schedule() {
    const auto isUnproven = [](const auto& entry) {
        return entry.second.liveness.state() == State::Unproven;
    };
    const auto isAtRest = [](const auto& entry) { return entry.second.liveness.isAtRest(); };
    if (std::any_of(watched_.begin(), watched_.end(), isUnproven)) {
        timer_.after(eagerLookInterval, [this] { look(); });
    } else if (!std::all_of(watched_.begin(), watched_.end(), isAtRest)) {
        wake();
    }
}

void SessionWatch::look() {
    for (const auto& [id, path] : selector_.paths()) {
        const auto* session = std::get_if<SessionId>(&path.egress);
        const Outlet* outlet = network_.outletOf(id);
        if (session != nullptr && !path.conditional && watched_.contains(*session) && outlet != nullptr) {
            lookAt(selector_.sessions().at(*session), watched_.at(*session), id, *outlet);
        }
    }
    schedule();
}

Liveness::Signs SessionWatch::takeSigns(const Session& session, PathId path, const Outlet& outlet) {
    // Where only one family is probed, that the other works does not excuse it.
    std::set<ursp::Family> probed;
    for (const ursp::IpAddress& address : settings_.dataNetwork(session.request.dnn).probe) {
        if (outlet.source[at(address.family)]) {
            probed.insert(outlet.clat != 0 ? ursp::Family::Ipv6 : address.family);
        }
    }
    Liveness::Signs all;
    for (const ursp::Family family : families) {
        const kernel::signs signs = datapath_.takeSigns(path, family);
        const bool counts = probed.empty() || probed.contains(family);
        all.heard = all.heard || (counts && signs.heard != 0);
        all.rebuffed = all.rebuffed || signs.rebuffed != 0 || signs.heard != 0;
        all.sent = all.sent || signs.sent != 0;
        all.asked = all.asked || signs.asked != 0;
        all.solicited = all.solicited || signs.solicited != 0;
        all.resolved = all.resolved || signs.resolved != 0;
    }
    return all;
}

void SessionWatch::lookAt(const Session& session, Watched& watched, PathId path, const Outlet& outlet) {
    const State before = watched.liveness.state();
    const Liveness::Signs signs = takeSigns(session, path, outlet);
    if (outlet.ready.empty()) {
        return;
    }
    if (signs.heard) {
        watched.probeFailure.reset();
    }
    watched.liveness.observe(signs, Clock::now());
    if (watched.liveness.wantsProbe(Clock::now())) {
        probe(session, watched, path, outlet);
    }
    const State state = watched.liveness.state();
    if (state == before) {
        return;
    }
    if (state == State::Dead) {
        suspects_.insert(session.request);
    } else {
        suspects_.erase(session.request);
    }
    if (state == State::Silent) {
        log::warning("{}", describeSilence(session));
    }
    changed_();
}

void SessionWatch::probe(const Session& session, Watched& watched, PathId path, const Outlet& outlet) {
    bool sent = false;
    watched.probeFailure.reset();
    for (const ursp::IpAddress& address : settings_.dataNetwork(session.request.dnn).probe) {
        const Link* link = network_.state().link(outlet.linkFor(address.family));
        try {
            if (link != nullptr && outlet.source[at(address.family)]) {
                ping(address, link->name, network_.marks().path(path), path);
                sent = true;
            }
        } catch (const ursp::Error& error) {
            watched.probeFailure = fmt::format("{}; let the router's own pings out", error.what());
        }
    }
    if (sent) {
        watched.liveness.probed(Clock::now());
    } else {
        watched.liveness.cannotProbe();
    }
}

State SessionWatch::stateOf(SessionId session) const {
    const auto watched = watched_.find(session);
    return watched != watched_.end() ? watched->second.liveness.state() : State::Alive;
}

bool SessionWatch::mayServe(SessionId session) const {
    return stateOf(session) == State::Alive || stateOf(session) == State::Silent;
}

std::optional<std::string> SessionWatch::faultOf(SessionId session) const {
    if (stateOf(session) != State::Dead) {
        return std::nullopt;
    }
    return fmt::format(
        "session {} on {} carries nothing: its probes have had no answer; "
        "check the network, and that the probe addresses answer pings",
        session, selector_.sessions().at(session).interface);
}

std::vector<std::string> SessionWatch::problems() const {
    std::vector<std::string> all;
    for (const auto& [id, session] : selector_.sessions()) {
        if (stateOf(id) == State::Silent) {
            all.push_back(describeSilence(session));
        }
        if (const auto watched = watched_.find(id);
            watched != watched_.end() && watched->second.probeFailure) {
            all.push_back(*watched->second.probeFailure);
        }
    }
    return all;
}

}  // namespace urspd
