#include "dns/matches.hpp"

#include <algorithm>
#include <cstring>
#include <tuple>
#include <utility>

namespace urspd::dns {

namespace {

Client hostOf(const Client& device) {
    return {.kind = Client::Kind::Host, .address = device.address};
}

}  // namespace

bool Matches::Effect::operator<(const Effect& other) const {
    if (const auto order = std::tie(address, client) <=> std::tie(other.address, other.client);
        std::is_neq(order)) {
        return std::is_lt(order);
    }
    return std::memcmp(&rules, &other.rules, sizeof(rules)) < 0;
}

void Matches::add(Slot slot, const ursp::IpAddress& address, const Client& client,
                  const ursp::RuleSet& rules) {
    const bool wasWanted = isWanted(address);
    if (rules.any()) {
        auto& [effect, count] = *effects_.try_emplace({address, client, rules}).first;
        ++count;
        bySlot_.resize(std::max<std::size_t>(bySlot_.size(), slot + 1));
        bySlot_[slot] = &effect;
    }
    if (wasWanted) {
        publishClient(address, client.whole());
    } else if (rules.any()) {
        publishAddress(address);
    }
}

void Matches::remove(Slot slot, const ursp::IpAddress& address, const Client& client) {
    if (!isWanted(address)) {
        return;
    }
    if (contains(slot)) {
        const auto effect = effects_.find(*std::exchange(bySlot_[slot], nullptr));
        if (--effect->second == 0) {
            effects_.erase(effect);
        }
    }
    if (isWanted(address)) {
        if (client.kind == Client::Kind::Device && !partsOf(address, client.whole()).contains(client)) {
            steer_(address, hostOf(client), std::nullopt);
        }
        publishClient(address, client.whole());
        return;
    }
    withdrawClient(address, Client{});
    withdrawClient(address, client);
    for (const auto& other : findClients_(address, std::nullopt)) {
        withdrawClient(address, other);
    }
}

ursp::RuleSet Matches::rulesAt(Slot slot) const {
    return contains(slot) ? bySlot_[slot]->rules : ursp::RuleSet();
}

bool Matches::dismantleSome(std::size_t most) {
    const bool any = !effects_.empty();
    for (; most > 0 && !effects_.empty(); --most) {
        effects_.erase(effects_.begin());
    }
    return any;
}

bool Matches::isWanted(const ursp::IpAddress& address) const {
    const auto first = effects_.lower_bound({.address = address});
    return first != effects_.end() && first->first.address == address;
}

/// What an address means to each part of a whole client that knows it.
std::map<Client, ursp::RuleSet> Matches::partsOf(const ursp::IpAddress& address, const Client& whole) const {
    std::map<Client, ursp::RuleSet> parts;
    for (const auto& client : findClients_(address, whole)) {
        parts.try_emplace(client);
    }
    for (auto each = effects_.lower_bound({.address = address, .client = whole});
         each != effects_.end() && each->first.address == address && each->first.client.whole() == whole;
         ++each) {
        parts[each->first.client] |= each->first.rules;
    }
    return parts;
}

void Matches::publishClient(const ursp::IpAddress& address, const Client& whole) {
    const auto parts = partsOf(address, whole);
    ursp::RuleSet all;
    for (const auto& part : parts) {
        all |= part.second;
    }
    // A device's address needs an entry only where the device's own would mislead. That keeps the
    // classifier to two entries a binding.
    if (whole.kind == Client::Kind::Device) {
        for (const auto& [client, rules] : parts) {
            steer_(address, hostOf(client), rules == all ? std::nullopt : std::optional(rules));
        }
    }
    const bool present = !parts.empty() || whole.kind == Client::Kind::Anyone;
    steer_(address, whole, present ? std::optional(all) : std::nullopt);
}

/// The entry for Anyone switches an address on, so it is written last and removed first.
void Matches::publishAddress(const ursp::IpAddress& address) {
    const auto clients = findClients_(address, std::nullopt);
    Client previous;
    for (const auto& client : clients) {
        if (client.whole() != previous) {
            previous = client.whole();
            publishClient(address, previous);
        }
    }
    if (!clients.empty() && clients.front().kind == Client::Kind::Anyone) {
        publishClient(address, Client{});
    } else {
        steer_(address, Client{}, ursp::RuleSet());
    }
}

void Matches::withdrawClient(const ursp::IpAddress& address, const Client& client) {
    if (client.kind == Client::Kind::Device) {
        steer_(address, hostOf(client), std::nullopt);
    }
    steer_(address, client.whole(), std::nullopt);
}

}  // namespace urspd::dns
