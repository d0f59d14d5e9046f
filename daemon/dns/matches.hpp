#pragma once

// What the table's bindings mean under one set of name rules, and the classifier's entries that say so.

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include <ursp/rule.hpp>

#include "dns/client.hpp"

namespace urspd::dns {

/// It stores only the bindings that match a rule. One that it has not been told of counts as matching none.
class Matches {
public:
    using Slot = std::uint32_t;
    /// Sets or removes one entry of the classifier.
    using Steer =
        std::function<void(const ursp::IpAddress&, const Client&, const std::optional<ursp::RuleSet>&)>;
    /// The clients that have a binding for an address: all, or only the parts of one whole client.
    using FindClients =
        std::function<std::vector<Client>(const ursp::IpAddress&, const std::optional<Client>& whole)>;

    Matches(Steer steer, FindClients findClients)
        : steer_(std::move(steer)), findClients_(std::move(findClients)) {}

    /// For a binding that is in the table, and that contains() does not know.
    void add(Slot slot, const ursp::IpAddress& address, const Client& client, const ursp::RuleSet& rules);
    /// For a binding that has just left the table.
    void remove(Slot slot, const ursp::IpAddress& address, const Client& client);

    bool contains(Slot slot) const { return slot < bySlot_.size() && bySlot_[slot] != nullptr; }
    ursp::RuleSet rulesAt(Slot slot) const;

    /// Frees some memory of an object that is no longer used. Returns false when there was none left.
    bool dismantleSome(std::size_t most);

private:
    /// Bindings that differ only in their names share one.
    struct Effect {
        ursp::IpAddress address;
        Client client;
        ursp::RuleSet rules;
        bool operator<(const Effect& other) const;
    };

    bool isWanted(const ursp::IpAddress& address) const;
    std::map<Client, ursp::RuleSet> partsOf(const ursp::IpAddress& address, const Client& whole) const;
    void publishClient(const ursp::IpAddress& address, const Client& whole);
    void publishAddress(const ursp::IpAddress& address);
    void withdrawClient(const ursp::IpAddress& address, const Client& client);

    Steer steer_;
    FindClients findClients_;
    /// With the number of bindings that have each.
    std::map<Effect, std::uint32_t> effects_;
    std::vector<const Effect*> bySlot_;
};

}  // namespace urspd::dns
