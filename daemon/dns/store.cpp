#include "dns/store.hpp"

#include <utility>

namespace urspd::dns {

namespace {

constexpr std::size_t slotsPerStep = 32;
/// By then the daemon has waited for the old policy's programs anyway, so removing its entries need not.
constexpr std::chrono::seconds leftoversDelay{1};

Moment thisSecond() {
    return std::chrono::floor<std::chrono::seconds>(Clock::now());
}

}  // namespace

NameStore::NameStore(Loop& loop, const Maps& maps, std::size_t capacity)
    : kernel_(maps), table_(kernel_, capacity), turn_(loop) {}

void NameStore::restore() {
    kernel_.restore(table_);
    while (step()) {
    }
    tableChanged();
}

void NameStore::setCapacity(std::size_t capacity) {
    table_.setCapacity(capacity);
    wakeBy(Clock::now());
}

void NameStore::learn(const std::vector<Binding>& bindings) {
    for (const auto& binding : bindings) {
        table_.learn(binding);
    }
    tableChanged();
}

void NameStore::beginChange(std::uint32_t number, NameTable::Match match) {
    abandonChange();
    table_.beginMatch(kernel_.openEpoch(number, table_.size()), std::move(match));
    preparing_ = true;
}

bool NameStore::isPrepared(Task then) {
    whenPrepared_ = preparing_ ? std::move(then) : nullptr;
    return !preparing_;
}

void NameStore::commitChange(const std::function<void(Epoch)>& swap) {
    while (prepareSome()) {
    }
    // Once more, so that a failure in the background reaches the caller.
    kernel_.exposeEpoch();
    swap(kernel_.epochOpen().value());
    table_.commitMatch();
    kernel_.commitEpoch();
    leftoversDue_ = Clock::now() + leftoversDelay;
    wakeBy(Clock::now());
}

void NameStore::abandonChange() {
    preparing_ = false;
    table_.abandonMatch();
    kernel_.abandonEpoch();
    wakeBy(Clock::now());
}

/// Leftovers go first, since the new entries may need their room.
bool NameStore::prepareSome() {
    if (preparing_ && kernel_.hasLeftovers()) {
        kernel_.removeSomeLeftovers();
    } else if (preparing_ && !table_.matchSome(slotsPerStep)) {
        preparing_ = false;
        kernel_.exposeEpoch();
    }
    return preparing_;
}

/// Returns false if there was nothing to do.
bool NameStore::step() {
    if (table_.shrinkSome(slotsPerStep) || table_.expireSome(thisSecond(), slotsPerStep) || prepareSome() ||
        table_.tidySome(slotsPerStep)) {
        return true;
    }
    const bool due = kernel_.hasLeftovers() && Clock::now() >= leftoversDue_;
    if (due) {
        kernel_.removeSomeLeftovers();
    }
    return due;
}

void NameStore::takeTurn() {
    const auto end = Clock::now() + turnLength;
    // A turn that throws is followed by another.
    wakeBy(end + std::chrono::seconds(1));
    if (!preparing_ && whenPrepared_) {
        wakeBy(Clock::now());
        std::exchange(whenPrepared_, nullptr)();
        return;
    }
    bool busy = step();
    while (busy && Clock::now() < end) {
        busy = step();
    }
    turn_.cancel();
    if (busy || whenPrepared_) {
        wakeBy(Clock::now());
    } else if (kernel_.hasLeftovers()) {
        wakeBy(leftoversDue_);
    }
    tableChanged();
}

void NameStore::wakeBy(Clock::time_point when) {
    if (!turn_.pending() || when < turnDue_) {
        turnDue_ = when;
        turn_.at(when, [this] { takeTurn(); });
    }
}

void NameStore::tableChanged() {
    kernel_.save(table_);
    if (const auto due = table_.nextExpiry()) {
        wakeBy(*due);
    }
}

}  // namespace urspd::dns
