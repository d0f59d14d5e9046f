#include "dns/service.hpp"

#include <algorithm>
#include <fstream>
#include <sstream>

namespace urspd::dns {

namespace {

/// So many are matched within a few milliseconds.
constexpr std::size_t fewBindings = 128;

std::vector<DnsEndpoint> readSystemServers() {
    std::ostringstream text;
    text << std::ifstream("/etc/resolv.conf").rdbuf();
    return parseResolvConf(text.str());
}

}  // namespace

Service::Service(Loop& loop, const Maps& maps, DnsSettings settings, SessionFinder findSession)
    : settings_(std::move(settings)),
      findSession_(std::move(findSession)),
      learner_(loop, maps, settings_, network_),
      resolver_(
          loop, [this](const std::string& name) { return upstreamFor(name, false); },
          [this](const Answer& answer) { learner_.learn(Client{}, answer, Clock::now()); }),
      forwarder_(loop, [this](const std::string& name) { return upstreamFor(name, true); }),
      sessionsChanged_(loop) {
    forwarder_.listen(settings_.listen);
}

void Service::configure(const DnsSettings& settings) {
    forwarder_.listen(settings.listen);
    settings_ = settings;
    systemServersStale_ = {};
    learner_.settingsChanged();
    resolveExactNames();
    sessionsChanged();
}

void Service::setNetwork(OwnNetwork network) {
    network_ = std::move(network);
    if (rules_) {
        updateHolding();
    }
}

void Service::sessionsChanged() {
    if (!sessionsChanged_.pending()) {
        sessionsChanged_.after({}, [this] {
            forwarder_.upstreamsChanged();
            resolver_.upstreamsChanged();
        });
    }
}

std::vector<ursp::Rule> Service::nameParts(const std::vector<ursp::Rule>& rules) {
    std::vector<ursp::Rule> parts;
    for (const auto& rule : rules) {
        ursp::Rule part{.precedence = rule.precedence};
        std::copy_if(rule.match.begin(), rule.match.end(), std::back_inserter(part.match),
                     [](const auto& component) {
                         return std::holds_alternative<ursp::match::Fqdn>(component) ||
                                std::holds_alternative<ursp::match::Regex>(component);
                     });
        if (!rule.ignored && !part.match.empty()) {
            parts.push_back(std::move(part));
        }
    }
    return parts;
}

bool Service::prepareRules(const std::vector<ursp::Rule>& rules, Task askAgain) {
    if (!rules_ || (!next_ && learner_.table().size() <= fewBindings)) {
        return true;
    }
    try {
        aimAt(nameParts(rules));
    } catch (const ursp::Error&) {
        // changeRules() tries again, and its caller reports the failure.
        return true;
    }
    return learner_.isPrepared(std::move(askAgain));
}

void Service::changeRules(const std::vector<ursp::Rule>& rules,
                          const std::function<void(std::uint32_t)>& swap) {
    auto parts = nameParts(rules);
    // The old rules need a new bank when routes change, and that must not disturb a change under way.
    if (parts == rules_) {
        swap(learner_.kernel().epochInForce());
        return;
    }
    aimAt(std::move(parts));
    learner_.commitChange(swap);
    rules_ = std::move(next_->parts);
    matcher_ = next_->matcher;
    next_.reset();
    updateHolding();
    resolveExactNames();
}

/// Begins, keeps or abandons a change, so that these are the rules to come.
void Service::aimAt(std::vector<ursp::Rule> parts) {
    if (next_ && next_->parts == parts) {
        return;
    }
    if (next_) {
        next_.reset();
        learner_.abandonChange();
        updateHolding();
    }
    if (parts == rules_) {
        return;
    }
    const ursp::NameMatcher matcher(parts);
    // From the start, so that no answer slips through just before the swap.
    if (!parts.empty()) {
        learner_.setHolding(true);
    }
    learner_.beginChange([matcher](const std::string& name) { return matcher.match(name); });
    next_ = {std::move(parts), matcher};
}

void Service::updateHolding() {
    learner_.setHolding((rules_ && !rules_->empty()) || (next_ && !next_->parts.empty()));
}

void Service::resolveExactNames() {
    resolver_.setNames(settings_.resolve ? matcher_.exactNames() : std::vector<std::string>());
}

Upstream Service::upstreamFor(const std::string& name, bool demand) {
    if (const auto now = Clock::now(); now >= systemServersStale_) {
        systemServers_ = readSystemServers();
        systemServersStale_ = now + std::chrono::seconds(1);
    }
    return chooseUpstream({settings_, findSession_, systemServers_, network_.addresses}, matcher_.match(name),
                          demand);
}

}  // namespace urspd::dns
