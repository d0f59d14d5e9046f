#include "dns/table.hpp"

#include <algorithm>
#include <deque>
#include <tuple>
#include <utility>

#include <boost/intrusive/set.hpp>

#include "dns/matches.hpp"
#include "dns/shares.hpp"

namespace urspd::dns {

namespace {

namespace intrusive = boost::intrusive;

// Intrusive trees halve what a binding costs, and there are 100,000 of them.
using Hook = intrusive::set_member_hook<intrusive::optimize_size<true>>;

constexpr char nameSeparator = ' ';

struct Entry {
    ursp::IpAddress address;
    Client client;
    Moment expires;
    NameTable::Slot slot = 0;
    /// Whether a rule matches it, of those in force or the next.
    bool wanted = false;
    std::string names;
    Hook byAddress;
    Hook byWorth;

    bool used() const { return byAddress.is_linked(); }
};

/// Entries that differ only in their names are neighbours, so they can be passed over in one step.
struct ByAddress {
    bool operator()(const Entry& left, const Entry& right) const {
        return std::tie(left.address, left.client, left.names) <
               std::tie(right.address, right.client, right.names);
    }
};

/// The first to go is one that no rule wants, and of those the one with least time left.
struct ByWorth {
    bool operator()(const Entry& left, const Entry& right) const {
        return std::pair(left.wanted, left.expires) < std::pair(right.wanted, right.expires);
    }
};

using AddressIndex = intrusive::set<Entry, intrusive::member_hook<Entry, Hook, &Entry::byAddress>,
                                    intrusive::compare<ByAddress>>;
using WorthIndex = intrusive::multiset<Entry, intrusive::member_hook<Entry, Hook, &Entry::byWorth>,
                                       intrusive::compare<ByWorth>>;

std::string joinNames(const std::vector<std::string>& names) {
    std::string text = names.front().substr(0, NameTable::maxChainText);
    for (auto name = names.begin() + 1; name != names.end(); ++name) {
        if (text.size() + 1 + name->size() <= NameTable::maxChainText) {
            text += nameSeparator + *name;
        }
    }
    return text;
}

std::vector<std::string> splitNames(const std::string& text) {
    std::vector<std::string> names;
    for (std::size_t start = 0; start <= text.size(); start += names.back().size() + 1) {
        names.push_back(text.substr(start, text.find(nameSeparator, start) - start));
    }
    return names;
}

/// One set of name rules, and what it makes of the bindings.
struct Generation {
    Epoch epoch;
    NameTable::Match match;
    Matches matches;

    ursp::RuleSet rulesOf(const Entry& entry) const {
        ursp::RuleSet rules;
        for (const auto& name : splitNames(entry.names)) {
            rules |= match(name);
        }
        return rules;
    }
};

/// A walk through the slots in stages. It holds the next slot, and nothing when it has ended.
using Walk = std::optional<NameTable::Slot>;

}  // namespace

class NameTable::State {
public:
    State(Listener& listener, std::size_t capacity) : listener_(listener), capacity_(capacity) {}

    void beginMatch(Epoch epoch, Match match) {
        retire(std::move(next_));
        Matches matches([this, epoch](const auto&... entry) { listener_.steer(epoch, entry...); },
                        [this](const auto& address, const auto& whole) { return clientsOf(address, whole); });
        next_ = std::make_unique<Generation>(Generation{epoch, std::move(match), std::move(matches)});
        matching_ = 0;
    }

    bool matchSome(std::size_t slots) {
        return next_ && advance(matching_, slots, [this](Entry& entry) {
                   // It may have been learned since the walk began.
                   if (next_->matches.contains(entry.slot)) {
                       return;
                   }
                   if (const auto rules = next_->rulesOf(entry); rules.any()) {
                       next_->matches.add(entry.slot, entry.address, entry.client, rules);
                       rank(entry, entry.expires);
                   }
               });
    }

    void retire(std::unique_ptr<Generation> generation) {
        if (generation) {
            retired_.push_back(std::move(generation));
            ranking_ = 0;
        }
    }

    bool tidySome(std::size_t slots) {
        if (retired_.empty()) {
            return advance(ranking_, slots, [this](Entry& entry) { rank(entry, entry.expires); });
        }
        if (!retired_.back()->matches.dismantleSome(slots)) {
            retired_.pop_back();
        }
        return true;
    }

    bool shrinkSome(std::size_t bindings) {
        const auto excess = index_.size() - std::min(index_.size(), capacity_);
        for (auto left = std::min(excess, bindings); left > 0; --left) {
            remove(*shares_.largest().begin());
            ++evictions_;
        }
        return excess > 0;
    }

    void learn(const Binding& binding) {
        auto fresh = entryOf(binding);
        if (const auto known = index_.find(fresh); known != index_.end()) {
            if (binding.expires > known->expires) {
                rank(*known, binding.expires);
                listener_.slotChanged(known->slot);
            }
            return;
        }
        if (free_.empty()) {
            addSlot();
        }
        auto& entry = place(free_.back(), std::move(fresh));
        free_.pop_back();
        for (auto* generation : {inForce_.get(), next_.get()}) {
            if (generation != nullptr) {
                generation->matches.add(entry.slot, entry.address, entry.client, generation->rulesOf(entry));
            }
        }
        rank(entry, entry.expires);
        listener_.slotChanged(entry.slot);
        shrinkSome(1);
    }

    void restore(Slot slot, const Binding& binding) {
        auto fresh = entryOf(binding);
        while (entries_.size() <= slot) {
            addSlot();
        }
        // Slots are mostly restored in order, so the search is short.
        const auto vacant = std::find(free_.rbegin(), free_.rend(), slot);
        if (vacant != free_.rend() && index_.find(fresh) == index_.end()) {
            free_.erase(std::next(vacant).base());
            place(slot, std::move(fresh));
        }
    }

    bool expireSome(Moment now, std::size_t slots) {
        if (!expiring_ && nextExpiry_ && *nextExpiry_ <= now) {
            nextExpiry_.reset();
            expiring_ = 0;
        }
        return advance(expiring_, slots, [&](Entry& entry) {
            if (entry.expires <= now) {
                remove(entry);
            } else {
                noteExpiry(entry.expires);
            }
        });
    }

private:
    friend class NameTable;

    template <typename Visit>
    bool advance(Walk& walk, std::size_t slots, Visit visit) {
        if (!walk) {
            return false;
        }
        for (; slots > 0 && *walk < entries_.size(); --slots) {
            if (auto& entry = entries_[(*walk)++]; entry.used()) {
                visit(entry);
            }
        }
        if (*walk == entries_.size()) {
            walk.reset();
        }
        return true;
    }

    static Entry entryOf(const Binding& binding) {
        return {.address = binding.address,
                .client = binding.client,
                .expires = binding.expires,
                .names = joinNames(binding.names)};
    }

    void addSlot() {
        free_.push_back(static_cast<Slot>(entries_.size()));
        entries_.emplace_back();
    }

    Entry& place(Slot slot, Entry fresh) {
        auto& entry = entries_[slot] = std::move(fresh);
        entry.slot = slot;
        index_.insert(entry);
        shares_.grow(entry.client.whole(), 1).insert(entry);
        noteExpiry(entry.expires);
        return entry;
    }

    void noteExpiry(Moment expires) { nextExpiry_ = std::min(nextExpiry_.value_or(expires), expires); }

    /// Gives an entry its end, and its due place in the order of eviction.
    void rank(Entry& entry, Moment expires) {
        const bool wanted = (inForce_ && inForce_->matches.contains(entry.slot)) ||
                            (next_ && next_->matches.contains(entry.slot));
        if (wanted != entry.wanted || expires != entry.expires) {
            auto& share = shares_.of(entry.client.whole());
            share.erase(share.iterator_to(entry));
            entry.wanted = wanted;
            entry.expires = expires;
            share.insert(entry);
        }
    }

    void remove(Entry& entry) {
        index_.erase(index_.iterator_to(entry));
        shares_.of(entry.client.whole()).erase(WorthIndex::s_iterator_to(entry));
        shares_.shrink(entry.client.whole(), 1);
        for (auto* generation : {inForce_.get(), next_.get()}) {
            if (generation != nullptr) {
                generation->matches.remove(entry.slot, entry.address, entry.client);
            }
        }
        std::string().swap(entry.names);
        free_.push_back(entry.slot);
        listener_.slotChanged(entry.slot);
    }

    std::vector<Client> clientsOf(const ursp::IpAddress& address, const std::optional<Client>& whole) const {
        const auto lessButForNames = [](const Entry& left, const Entry& right) {
            return std::tie(left.address, left.client) < std::tie(right.address, right.client);
        };
        const auto belongs = [&](AddressIndex::const_iterator entry) {
            return entry != index_.end() && entry->address == address &&
                   (!whole || entry->client.whole() == whole);
        };
        std::vector<Client> found;
        auto entry = index_.lower_bound(Entry{.address = address, .client = whole.value_or(Client{})});
        while (belongs(entry)) {
            found.push_back(entry->client);
            if (belongs(++entry) && entry->client == found.back()) {
                entry = index_.upper_bound(*entry, lessButForNames);
            }
        }
        return found;
    }

    Listener& listener_;
    std::size_t capacity_;
    // Before the indexes, which must let go of the entries first.
    std::deque<Entry> entries_;
    std::vector<Slot> free_;
    AddressIndex index_;
    Shares<WorthIndex> shares_;
    std::unique_ptr<Generation> inForce_;
    std::unique_ptr<Generation> next_;
    std::vector<std::unique_ptr<Generation>> retired_;
    Walk matching_;
    Walk ranking_;
    Walk expiring_;
    std::optional<Moment> nextExpiry_;
    std::uint64_t evictions_ = 0;
};

NameTable::NameTable(Listener& listener, std::size_t capacity)
    : state_(std::make_unique<State>(listener, capacity)) {}

NameTable::~NameTable() = default;

void NameTable::beginMatch(Epoch epoch, Match match) {
    state_->beginMatch(epoch, std::move(match));
}

bool NameTable::matchSome(std::size_t slots) {
    return state_->matchSome(slots);
}

void NameTable::commitMatch() {
    state_->retire(std::exchange(state_->inForce_, std::move(state_->next_)));
}

void NameTable::abandonMatch() {
    state_->retire(std::move(state_->next_));
}

bool NameTable::tidySome(std::size_t slots) {
    return state_->tidySome(slots);
}

void NameTable::setCapacity(std::size_t capacity) {
    state_->capacity_ = capacity;
}

bool NameTable::shrinkSome(std::size_t bindings) {
    return state_->shrinkSome(bindings);
}

void NameTable::learn(const Binding& binding) {
    state_->learn(binding);
}

void NameTable::restore(Slot slot, const Binding& binding) {
    state_->restore(slot, binding);
}

bool NameTable::expireSome(Moment now, std::size_t slots) {
    return state_->expireSome(now, slots);
}

std::optional<Moment> NameTable::nextExpiry() const {
    return state_->nextExpiry_;
}

std::size_t NameTable::size() const {
    return state_->index_.size();
}

std::uint64_t NameTable::evictions() const {
    return state_->evictions_;
}

NameTable::Slot NameTable::slotCount() const {
    return static_cast<Slot>(state_->entries_.size());
}

std::optional<Binding> NameTable::at(Slot slot) const {
    if (slot >= slotCount() || !state_->entries_[slot].used()) {
        return std::nullopt;
    }
    const auto& entry = state_->entries_[slot];
    return Binding{entry.client, entry.address, splitNames(entry.names), entry.expires};
}

ursp::RuleSet NameTable::rulesAt(Slot slot) const {
    return state_->inForce_ ? state_->inForce_->matches.rulesAt(slot) : ursp::RuleSet();
}

void NameTable::forEach(const std::function<void(const Glimpse&)>& visit) const {
    for (const auto& entry : state_->entries_) {
        if (entry.used()) {
            const auto name = std::string_view(entry.names).substr(0, entry.names.find(nameSeparator));
            visit({entry.slot, entry.client, entry.address, name, entry.expires});
        }
    }
}

}  // namespace urspd::dns
