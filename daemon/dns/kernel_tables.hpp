#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <set>

#include "base/fd.hpp"
#include "dns/table.hpp"

namespace urspd::dns {

/// The datapath's side of names. The descriptors of its BPF maps outlive their users here.
struct Maps {
    int names = -1;
    int spareNames = -1;
    int ring = -1;
    int control = -1;
    int relief = -1;
    int archive = -1;
    /// The epoch of the policy that the previous daemon left in force.
    Epoch inheritedEpoch = 0;
    /// Returns when no program can be using a policy that has been replaced.
    std::function<void()> awaitPrograms;
};

/// Keeps BPF maps in step with the table: the classifier's, and the archive for the next daemon. The
/// classifier reads the entries of one epoch, which its policy names. The next epoch is written beside them.
class KernelTables : public NameTable::Listener {
public:
    struct Usage {
        /// Negative for a map that does not exist.
        int fd = -1;
        std::size_t entries = 0;
    };

    explicit KernelTables(Maps maps);

    void steer(Epoch epoch, const ursp::IpAddress& address, const Client& client,
               const std::optional<ursp::RuleSet>& rules) override;
    void slotChanged(NameTable::Slot slot) override;

    Epoch epochInForce() const { return inForce_; }
    std::optional<Epoch> epochOpen() const { return open_; }
    /// Makes an epoch from a fresh number, in a map that has room for so many bindings.
    Epoch openEpoch(std::uint32_t number, std::size_t bindings);
    /// Lets the classifier reach the open epoch's map. If it could not yet, this waits for running programs.
    void exposeEpoch();
    /// For when a policy with the open epoch has come into force.
    void commitEpoch();
    void abandonEpoch();

    /// Whether there may be entries of epochs that are neither in force nor open.
    bool hasLeftovers() const { return leftovers_; }
    void removeSomeLeftovers();

    void restore(NameTable& table);
    /// Archives what has changed.
    void save(const NameTable& table);

    Usage mainUsage() const { return main_; }
    Usage spareUsage() const { return spare_; }
    std::uint64_t failedWrites() const { return failedWrites_; }

private:
    void noteLeftovers();
    void noteFailure();
    void replaceSpare(Fd map);

    Maps maps_;
    std::size_t capacity_;
    Usage main_;
    Usage spare_;
    Fd spareMap_;
    /// Whether `spare_names` holds a map, and whether that is spareMap_.
    bool anySpareExposed_;
    bool spareExposed_ = false;
    Epoch inForce_;
    std::optional<Epoch> open_;
    bool leftovers_ = true;
    /// Where the search for leftovers goes on.
    std::optional<std::uint32_t> bucket_;
    std::set<std::uint32_t> changedPages_;
    std::uint64_t failedWrites_ = 0;
};

}  // namespace urspd::dns
