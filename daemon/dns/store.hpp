#pragma once

// The table of names with its BPF maps. Whatever goes through the whole table is done in short turns of the
// loop: a change of the rules, expiry, shrinking, and clearing up after the old rules.

#include <functional>
#include <optional>
#include <vector>

#include "base/loop.hpp"
#include "dns/kernel_tables.hpp"

namespace urspd::dns {

/// How long work on names goes on before other work gets its turn.
constexpr std::chrono::milliseconds turnLength{2};

class NameStore {
public:
    NameStore(Loop& loop, const Maps& maps, std::size_t capacity);

    /// Takes over what the previous daemon had learned.
    void restore();
    void setCapacity(std::size_t capacity);
    void learn(const std::vector<Binding>& bindings);

    /// Starts to write the entries for new name rules, in place of any change that is under way. The rules in
    /// force go on steering, and what is learned meanwhile counts for both. `number` must be fresh.
    void beginChange(std::uint32_t number, NameTable::Match match);
    /// Whether commitChange() has no work left. If it has, `then` runs from the loop once it has none.
    bool isPrepared(Task then);
    /// Does the rest at once, and calls `swap` with the new epoch. If that throws, the change stays prepared.
    void commitChange(const std::function<void(Epoch)>& swap);
    void abandonChange();

    const NameTable& table() const { return table_; }
    const KernelTables& kernel() const { return kernel_; }

private:
    bool prepareSome();
    bool step();
    void takeTurn();
    void wakeBy(Clock::time_point when);
    void tableChanged();

    KernelTables kernel_;
    NameTable table_;
    bool preparing_ = false;
    Task whenPrepared_;
    Clock::time_point leftoversDue_;
    Clock::time_point turnDue_;
    Timer turn_;
};

}  // namespace urspd::dns
