#include "hold/holder.hpp"

#include <linux/if_ether.h>
#include <netinet/in.h>

#include "hold/packets.hpp"
#include "net/constants.hpp"
#include "net/exempt.hpp"

namespace urspd {

namespace {

constexpr std::size_t rememberedFirstFragments = 16;
/// Sockets that no hook steers have one share of the queue between them.
constexpr std::uint32_t noUser = 0xffffffff;

ursp::MacAddress macAt(const std::uint8_t* octets) {
    ursp::MacAddress mac;
    std::copy_n(octets, mac.octets.size(), mac.octets.begin());
    return mac;
}

bool isLaterFragment(const kernel::ip_traffic& traffic) {
    return (traffic.flags & kernel::IS_LATER_FRAGMENT) != 0;
}

bool anyHas(const std::vector<ursp::IpPrefix>& prefixes, const ursp::IpAddress& address) {
    return std::any_of(prefixes.begin(), prefixes.end(),
                       [&address](const ursp::IpPrefix& prefix) { return prefix.contains(address); });
}

// The kernel answers for sockets that are long gone, which is no reason for a session.
bool isStrayTcp(const kernel::ip_traffic& traffic, ursp::ByteView packet) {
    constexpr unsigned syn = 0x02;
    const std::size_t flags = traffic.transport_offset + 13UL;
    return traffic.protocol == IPPROTO_TCP && (flags >= packet.size() || (packet[flags] & syn) == 0);
}

// Or the answers would go to an address that the socket does not listen on.
void restoreSource(ursp::Bytes& packet, FlowTuple& flow, const kernel::origin& origin) {
    const ursp::IpAddress bound = fromKernel(origin.source);
    if (origin.diverted != 0 && bound != ursp::IpAddress{bound.family} && bound != flow.source) {
        setSource(packet, bound, origin.source_port);
        flow.source = bound;
        flow.sourcePort = origin.source_port != 0 ? origin.source_port : flow.sourcePort;
    }
}

}  // namespace

Holder::Holder(Loop& loop, const BpfObject& object, Network& network, const HoldSettings& settings,
               Callbacks callbacks)
    : network_(network),
      settings_(settings),
      callbacks_(std::move(callbacks)),
      inspector_(object),
      sender_(network.conntrack()),
      expiry_(loop),
      forwarded_(loop, holdLogGroup, [this](const LoggedPacket& logged) { takeForwarded(logged); }) {
    network.ownLinks().onLocalPacket([this](ursp::Bytes packet) { takeLocal(std::move(packet)); });
}

void Holder::takeLocal(ursp::Bytes packet) {
    // A multicast or broadcast that has named no link is no reason for a session.
    static const auto neverLeaves = alwaysExempt();
    const auto facts = inspector_.local(packet);
    if (!facts || anyHas(neverLeaves, fromKernel(facts->traffic.destination))) {
        return;
    }
    Held held{Held::Kind::Local, {}, 0, *facts, flowOf(facts->traffic, packet)};
    if (isLaterFragment(facts->traffic)) {
        for (const Held& first : firstFragments_) {
            if (first.facts.traffic.fragment_id == facts->traffic.fragment_id &&
                first.flow.destination == held.flow.destination) {
                held = first;
            }
        }
    } else if ((facts->traffic.flags & kernel::IS_FRAGMENT) != 0) {
        firstFragments_.push_back(held);
        if (firstFragments_.size() > rememberedFirstFragments) {
            firstFragments_.pop_front();
        }
    }
    held.data = std::move(packet);
    restoreDestination(held);
    if (held.facts.origin) {
        restoreSource(held.data, held.flow, *held.facts.origin);
    }
    held.unsteered = !held.facts.origin;
    if (held.facts.origin || takesFromStranger(held)) {
        const Source user = held.facts.origin ? held.facts.origin->uid : noUser;
        take(user, std::move(held));
    }
}

// The policy speaks of the destination that the socket named, which the firewall may have translated.
void Holder::restoreDestination(Held& held) {
    FlowTuple& flow = held.flow;
    const bool hasPorts = flow.protocol == IPPROTO_TCP || flow.protocol == IPPROTO_UDP;
    const auto original = hasPorts ? network_.conntrack().originalOf(flow) : std::nullopt;
    if (original && (original->destination != flow.destination || original->port != flow.port)) {
        held.translated = flow;
        setDestination(held.data, original->destination, original->port);
        flow.destination = original->destination;
        flow.port = held.facts.traffic.port = original->port;
        held.facts.traffic.destination = toKernel(flow.destination);
    }
}

// The firewall need not do the same to the daemon's packet, since its rule may go by the socket's owner.
void Holder::keepTranslation(const Held& held, const Outlet& outlet, std::uint32_t mark) {
    Conntrack& conntrack = network_.conntrack();
    if (!held.translated || (conntrack.markOf(held.flow).value_or(0) & network_.marks().codeBits()) == mark) {
        return;
    }
    FlowTuple translated = *held.translated;
    translated.source = outlet.source[at(translated.source.family)]->address;
    conntrack.forget(held.flow);
    conntrack.track(held.flow, translated, mark);
}

// Of a socket that no hook steers. It is not the daemon's to send on unless the last resort has led it here.
bool Holder::takesFromStranger(const Held& held) const {
    return anyHas(network_.state().local, held.flow.source) &&
           network_.lastResort(held.flow.source.family).kind != Outcome::Kind::Unsteered &&
           !isStrayTcp(held.facts.traffic, held.data);
}

void Holder::takeForwarded(const LoggedPacket& logged) {
    auto facts = inspector_.forwarded(logged.packet, logged.link, logged.source);
    if (!facts) {
        return;
    }
    const ursp::IpAddress sender = fromKernel(facts->traffic.source);
    const bool unsteered = (logged.mark & network_.marks().steeredBit()) == 0;
    if (unsteered && network_.lastResort(sender.family).kind == Outcome::Kind::Unsteered) {
        return;
    }
    // The firewall may have changed just before.
    const auto point =
        logged.prefix == judgedPrefix ? std::nullopt : std::optional(callbacks_.updateHoldPoint());
    const bool getsPass = point == HoldPoint::AroundFirewall && getsFirewallPass(logged);
    const auto arrival = inspector_.arrivalOf(facts->traffic, logged.packet);
    facts->traffic.tos = arrival ? arrival->tos : facts->traffic.tos;
    for (ursp::Bytes& packet : separate(logged.packet, arrival ? arrival->segment_size : 0)) {
        setTos(packet, facts->traffic.tos);
        Held held{Held::Kind::Forwarded, std::move(packet), logged.link, *facts, {}, unsteered};
        if (getsPass) {
            undoHop(held.data);
            handBack(held, firewallPass(network_.marks()));
        } else if (point == HoldPoint::AfterFirewall) {
            handBack(held);
        } else {
            take(logged.source ? Source(*logged.source) : Source(sender), std::move(held));
        }
    }
}

bool Holder::getsFirewallPass(const LoggedPacket& logged) {
    const Link* input = network_.state().link(logged.link);
    return logged.prefix == firstPrefix && input != nullptr &&
           callbacks_.firewallCanJudge(logged.packet, *input) &&
           passLimit_.allows(logged.packet, Clock::now());
}

void Holder::takeCopy(const Copy& copy) {
    if (copy.link == 0) {
        for (ursp::Bytes& packet : separate(copy.data, copy.segmentSize)) {
            takeLocal(std::move(packet));
        }
        return;
    }
    for (ursp::Bytes& frame : separateFrame(copy.data, copy.segmentSize)) {
        const Source station = macAt(&frame.at(ETH_ALEN));
        take(station, {Held::Kind::Frame, std::move(frame), copy.link});
    }
}

void Holder::take(const Source& source, Held held) {
    if (release(held)) {
        return;
    }
    // One that goes straight back has lost a hop, so that it cannot go round for ever.
    if (held.kind == Held::Kind::Forwarded) {
        undoHop(held.data);
    }
    const std::size_t size = held.data.size();
    queue_.push(source, std::move(held), size, Clock::now() + settings_.time, settings_.bytes);
    if (!expiry_.pending()) {
        expire();
    }
}

void Holder::expire() {
    queue_.expire(Clock::now());
    if (queue_.packets() > 0) {
        expiry_.after(settings_.time / 10, [this] { expire(); });
    }
}

void Holder::retry() {
    queue_.expire(Clock::now());
    queue_.offer([this](const Held& held) { return release(held); });
}

// By the policy and the plans as they are now.
Classification Holder::judge(const Held& held) {
    if (held.kind == Held::Kind::Frame) {
        return inspector_.frame(held.data, held.link).value_or(Classification{});
    }
    Classification now{.demand = {.payload = static_cast<Payload>(held.facts.traffic.payload)}};
    const Demand byDefault = now.demand;
    if (!held.unsteered) {
        now = inspector_.again(held.facts, held.link);
    }
    if (held.kind == Held::Kind::Local) {
        now.outcome = settledOutcome(held).value_or(now.outcome);
    }
    if (now.outcome.kind == Outcome::Kind::Unsteered) {
        now = {.demand = byDefault,
               .outcome = network_.lastResort(fromKernel(held.facts.traffic.source).family)};
    }
    return now;
}

bool Holder::release(const Held& held) {
    const Classification now = judge(held);
    if (now.outcome.kind == Outcome::Kind::Wait) {
        callbacks_.demand(now.demand);
        return false;
    }
    if (held.kind == Held::Kind::Local) {
        return releaseLocal(held, now);
    }
    // The kernel routes, refuses or bridges it, as if it had just come in.
    handBack(held);
    ++released_;
    return true;
}

void Holder::handBack(const Held& held, std::uint32_t mark) {
    const Link* link = network_.state().link(held.link);
    if (link == nullptr) {
        return;
    }
    if (held.kind == Held::Kind::Frame) {
        network_.ownLinks().handBack(held.data, held.link, mark);
        return;
    }
    // What is longer than its link allows came in fragments, and has to again for IPv6 to forward it.
    const std::size_t mtu = held.data.size() > link->mtu ? leastIpv6Mtu : link->mtu;
    for (const ursp::Bytes& piece : fragment(held.data, mtu, ++fragmentId_)) {
        network_.ownLinks().handBack(
            inFrame(piece, link->mac.value_or(ursp::MacAddress{}), macAt(held.facts.traffic.source_mac)),
            held.link, mark);
    }
}

// Where the flow has been sent already, if that way still exists.
std::optional<Outcome> Holder::settledOutcome(const Held& held) {
    Outcome outcome{Outcome::Kind::Wait};
    const Marks marks = network_.marks();
    if (held.facts.origin && held.facts.origin->diverted != 0) {
        outcome = outcomeOf(held.facts.origin->verdict);
    } else if (const auto mark = network_.conntrack().markOf(held.flow)) {
        if (const auto path = marks.pathOf(*mark)) {
            outcome = {Outcome::Kind::Ready, *path};
        } else if ((*mark & marks.codeBits()) == marks.main()) {
            outcome = {Outcome::Kind::Unsteered};
        }
    }
    const bool exists = outcome.kind == Outcome::Kind::Ready && network_.outletOf(outcome.path) != nullptr;
    return exists || outcome.kind == Outcome::Kind::Unsteered ? std::optional(outcome) : std::nullopt;
}

bool Holder::releaseLocal(const Held& held, const Classification& now) {
    const Outcome& outcome = now.outcome;
    ursp::Bytes packet = held.data;
    FlowTuple flow = held.flow;
    const Marks marks = network_.marks();
    std::uint32_t mark = marks.main();
    if (outcome.kind == Outcome::Kind::Ready) {
        const Outlet* outlet = network_.outletOf(outcome.path);
        // With no route it would only come straight back.
        if (outlet == nullptr || !outlet->ready.contains(now.demand.payload)) {
            return false;
        }
        mark = marks.path(outcome.path);
        keepTranslation(held, *outlet, mark);
        // A raw socket may send what connection tracking makes no flow of, and NAT passes that over.
        const bool isIpsec = (held.facts.traffic.flags & kernel::HAS_SPI) != 0;
        if (held.facts.origin && held.facts.origin->raw != 0 && !isIpsec &&
            !network_.conntrack().markOf(flow)) {
            flow.source = outlet->source[at(flow.source.family)]->address;
            setSource(packet, flow.source, 0);
        }
    }
    if (outcome.kind == Outcome::Kind::Fail || !sender_.send(packet, flow, mark, marks.codeBits())) {
        network_.ownLinks().receiveLocally(unreachable(held.data));
    }
    ++released_;
    return true;
}

HoldCounters Holder::counters() const {
    return {queue_.packets(), queue_.bytes(), released_, queue_.expired(),
            queue_.overflowed() + forwarded_.lost() + network_.firewall().overflowCount()};
}

}  // namespace urspd
