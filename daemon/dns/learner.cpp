#include "dns/learner.hpp"

#include <linux/if_ether.h>

#include <algorithm>

#include "base/log.hpp"
#include "compiler/kernel.hpp"

namespace urspd::dns {

namespace {

/// Other work gets its turn in between.
constexpr std::size_t recordsPerTurn = 64;
constexpr std::size_t recordsInFullRing = kernel::DNS_RING_SIZE / 128;

Moment momentAfter(Clock::time_point time) {
    return std::chrono::ceil<std::chrono::seconds>(time);
}

}  // namespace

Learner::Learner(Loop& loop, const Maps& maps, const DnsSettings& settings, const OwnNetwork& network)
    : loop_(loop),
      maps_(maps),
      settings_(settings),
      network_(network),
      ring_(maps.ring, maps.control),
      releaser_(ring_),
      kernel_(maps.names, maps.archive),
      table_(kernel_, settings.maxAddresses),
      sweep_(loop) {
    // The child keeps a copy of all memory in use when it starts, so it comes before the table is filled.
    relief_.emplace(loop_, ring_, releaser_, maps_.relief, settings_.holdTime);
    kernel_.restore(table_);
    table_.expire(std::chrono::floor<std::chrono::seconds>(Clock::now()));
    settingsChanged();
}

void Learner::settingsChanged() {
    if (!relief_ || relief_->holdTime() != settings_.holdTime) {
        relief_.emplace(loop_, ring_, releaser_, maps_.relief, settings_.holdTime);
    }
    table_.setCapacity(settings_.maxAddresses);
    tableChanged();
}

void Learner::setHolding(bool holding) {
    // An answer for a local socket comes back by the loopback link.
    const std::uint32_t where = kernel::DNS_HOLD_LAN | (network_.loopbackUp ? kernel::DNS_HOLD_LOCAL : 0);
    ring_.control().hold = holding ? where : 0;
}

void Learner::changeMatch(const NameTable::Match& match, const std::function<void(std::uint32_t)>& swap) {
    const auto oldEpoch = kernel_.epoch();
    const auto failures = kernel_.failedWrites();
    kernel_.setEpoch(++ring_.control().last_epoch);
    table_.setMatch(match);
    // Clients may have these answers already.
    drain(recordsInFullRing);
    try {
        swap(kernel_.epoch());
    } catch (...) {
        if (watch_) {
            kernel_.setEpoch(oldEpoch);
            kernel_.removeOtherEpochs();
            table_.setMatch(match_);
        }
        throw;
    }
    match_ = match;
    kernel_.removeOtherEpochs();
    // The map may have been too small for both epochs.
    if (kernel_.failedWrites() != failures) {
        table_.setMatch(match_);
    }
    if (!watch_) {
        watch_.emplace(loop_, ring_.fd(), [this] { drain(recordsPerTurn); });
    }
}

void Learner::drain(std::size_t most) {
    for (auto item = ring_.front(); item && most > 0; item = ring_.front(), --most) {
        try {
            observe(*item);
        } catch (const std::exception& error) {
            log::error("cannot learn from a DNS packet: {}", error.what());
        }
        releaser_.release(*item);
        ring_.consume(*item);
    }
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
    Binding binding{.client = beneficiary(client, network_.addresses, settings_.sharedResolvers),
                    .names = answer.names};
    for (const auto& record : answer.addresses) {
        binding.address = record.address;
        binding.expires = momentAfter(when + record.ttl + settings_.grace);
        table_.learn(binding);
    }
    tableChanged();
}

void Learner::tableChanged() {
    kernel_.save(table_);
    const auto due = table_.nextExpiry();
    if (due && due != sweepDue_) {
        sweepDue_ = due;
        // A sweep reads the whole table, so bindings that are due close together go in one.
        sweep_.at(std::max<Clock::time_point>(*due, momentAfter(Clock::now())), [this] {
            sweepDue_.reset();
            table_.expire(std::chrono::floor<std::chrono::seconds>(Clock::now()));
            tableChanged();
        });
    }
}

}  // namespace urspd::dns
