#include "dns/learner.hpp"

#include <linux/if_ether.h>

#include <algorithm>

#include "base/log.hpp"
#include "compiler/kernel.hpp"

namespace urspd::dns {

namespace {

Moment momentAfter(Clock::time_point time) {
    return std::chrono::ceil<std::chrono::seconds>(time);
}

}  // namespace

Learner::Learner(Loop& loop, const Maps& maps, const DnsSettings& settings, const OwnNetwork& network)
    : loop_(loop),
      reliefMap_(maps.relief),
      settings_(settings),
      network_(network),
      ring_(maps.ring, maps.control),
      releaser_(ring_),
      store_(loop, maps, settings.maxAddresses) {
    // The child keeps a copy of all memory in use when it starts, so it comes before the table is filled.
    settingsChanged();
    store_.restore();
}

void Learner::settingsChanged() {
    if (!relief_ || relief_->holdTime() != settings_.holdTime) {
        relief_.emplace(loop_, ring_, releaser_, reliefMap_, settings_.holdTime);
    }
    store_.setCapacity(settings_.maxAddresses);
}

void Learner::setHolding(bool holding) {
    // An answer for a local socket comes back by the loopback link.
    const std::uint32_t where = kernel::DNS_HOLD_LAN | (network_.loopbackUp ? kernel::DNS_HOLD_LOCAL : 0);
    ring_.control().hold = holding ? where : 0;
}

void Learner::beginChange(NameTable::Match match) {
    store_.beginChange(++ring_.control().last_epoch, std::move(match));
    changeBegan_ = Clock::now();
}

void Learner::commitChange(const std::function<void(Epoch)>& swap) {
    // Clients may have these answers already. Later ones wait, if the new rules have names.
    while (takeOne(changeBegan_)) {
    }
    store_.commitChange(swap);
    if (!watch_) {
        watch_.emplace(loop_, ring_.fd(), [this] { takeTurn(); });
    }
}

void Learner::takeTurn() {
    const auto end = Clock::now() + turnLength;
    while (takeOne(Clock::time_point::max()) && Clock::now() < end) {
    }
}

bool Learner::takeOne(Clock::time_point before) {
    const auto item = ring_.front();
    if (!item || item->time() >= before) {
        return false;
    }
    try {
        observe(*item);
    } catch (const std::exception& error) {
        log::error("cannot learn from a DNS packet: {}", error.what());
    }
    releaser_.release(*item);
    ring_.consume(*item);
    return true;
}

void Learner::observe(const Ring::Item& item) {
    const auto& record = item.record;
    if (item.bytes.size() <= record.network_offset) {
        return;
    }
    const bool tcp = (record.flags & kernel::DNS_TCP) != 0;
    auto packet = parsePacket(item.bytes.subspan(record.network_offset), record.transport_offset, tcp);
    if (!packet) {
        observer_.countMalformed();
        return;
    }
    if ((record.flags & kernel::DNS_ADDRESSED) != 0) {
        packet->destination = fromKernel(record.server);
    }
    const Sighting sighting{
        .toClient = (record.flags & kernel::DNS_TO_CLIENT) != 0,
        .client = clientOf(item, *packet),
        .channel = (record.flags & kernel::DNS_LOCAL) != 0 ? record.socket : record.ifindex,
        .connected = (record.flags & kernel::DNS_CONNECTED) != 0,
        .packet = *packet,
        .segmentSize = record.segment_size,
        .time = item.time()};
    for (const auto& answer : observer_.see(sighting)) {
        learn(sighting.client, answer, sighting.time);
    }
}

Client Learner::clientOf(const Ring::Item& item, const Packet& packet) const {
    if ((item.record.flags & kernel::DNS_LOCAL) != 0) {
        return {.kind = Client::Kind::User, .uid = item.record.uid};
    }
    const bool toClient = (item.record.flags & kernel::DNS_TO_CLIENT) != 0;
    Client client{.kind = Client::Kind::Host, .address = toClient ? packet.destination : packet.source};
    if (item.record.network_offset == ETH_HLEN) {
        client.kind = Client::Kind::Device;
        std::copy_n(item.bytes.begin() + (toClient ? 0 : ETH_ALEN), ETH_ALEN, client.mac.octets.begin());
    }
    return client;
}

void Learner::learn(const Client& client, const Answer& answer, Clock::time_point when) {
    const Client owner = beneficiary(client, network_.addresses, settings_.sharedResolvers);
    std::vector<Binding> bindings;
    for (const auto& record : answer.addresses) {
        bindings.push_back(
            {owner, record.address, answer.names, momentAfter(when + record.ttl + settings_.grace)});
    }
    store_.learn(bindings);
}

}  // namespace urspd::dns
