#include "engine/name_steering.hpp"

#include <algorithm>

#include "dns/service.hpp"

namespace urspd {

NameSteering::NameSteering(Loop& loop, const BpfObject& object, Datapath& datapath,
                           const DnsSettings& settings, const Network& network, const Selector& selector,
                           Demander demand)
    : network_(network), selector_(selector), demand_(std::move(demand)) {
    dns::Maps maps{.names = object.map("names"),
                   .spareNames = object.map("spare_names"),
                   .ring = object.map("dns_ring"),
                   .control = object.map("dns_control"),
                   .relief = object.map("dns_relief"),
                   .archive = object.map("dns_archive"),
                   .awaitPrograms = [&datapath] { datapath.catchUp(); }};
    datapath.readBank([&](const kernel::bank& bank) { maps.inheritedEpoch = bank.header.name_epoch; });
    service_ = std::make_unique<dns::Service>(
        loop, maps, settings,
        [this](const ursp::RuleSet& rules, bool ask) { return findSession(rules, ask); });
}

NameSteering::~NameSteering() = default;

void NameSteering::configure(const DnsSettings& settings) {
    service_->configure(settings);
}

bool NameSteering::prepare(const std::vector<ursp::Rule>& rules, Task askAgain) {
    return service_->prepareRules(rules, std::move(askAgain));
}

void NameSteering::networkChanged() {
    const KernelState& state = network_.state();
    dns::OwnNetwork own{.loopbackUp = std::any_of(state.links.begin(), state.links.end(),
                                                  [](const Link& link) { return link.loopback && link.up; })};
    for (const Address& address : state.addresses) {
        own.addresses.push_back(address.prefix);
    }
    service_->setNetwork(std::move(own));
    service_->sessionsChanged();
}

std::vector<CountedMap> NameSteering::countedMaps() const {
    const auto main = service_->learner().kernel().mainUsage();
    const auto spare = service_->learner().kernel().spareUsage();
    return {{"names", main.fd, main.entries}, {"spare_names", spare.fd, spare.entries}};
}

dns::Upstream NameSteering::findSession(const ursp::RuleSet& rules, bool demand) const {
    // A query can go by either IP version, so the one that the earlier rule serves decides.
    Demand traffic{.rules = rules};
    const auto rank = [this](const Demand& candidate) {
        const Outcome outcome = selector_.outcome(candidate);
        return std::tuple(outcome.kind == Outcome::Kind::Fail, outcome.rule.value_or(255),
                          outcome.kind != Outcome::Kind::Ready);
    };
    if (const Demand ipv6{.rules = rules, .payload = Payload::Ipv6}; rank(ipv6) < rank(traffic)) {
        traffic = ipv6;
    }
    const Outcome outcome = demand ? demand_(traffic) : selector_.outcome(traffic);
    switch (outcome.kind) {
        case Outcome::Kind::Unsteered:
            return {};
        case Outcome::Kind::Ready:
            return serversOn(outcome.path);
        case Outcome::Kind::Wait:
            return {.state = dns::Upstream::State::Waiting};
        default:
            return {.state = dns::Upstream::State::Failed};
    }
}

dns::Upstream NameSteering::serversOn(PathId path) const {
    const Outlet* outlet = network_.outletOf(path);
    if (outlet == nullptr) {
        return {.state = dns::Upstream::State::Waiting};
    }
    dns::Upstream upstream{.interface = outlet->link.name, .mark = network_.marks().path(path)};
    if (const auto* session = std::get_if<SessionId>(&selector_.paths().at(path).egress)) {
        for (const ursp::IpAddress& server : selector_.sessions().at(*session).dns) {
            upstream.servers.push_back({.address = server});
        }
    }
    return upstream;
}

}  // namespace urspd
