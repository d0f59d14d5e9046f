#pragma once

// From the kernel's ring of DNS packets to the classifier's map, with each held answer sent on afterwards.

#include <functional>
#include <optional>
#include <vector>

#include "dns/observer.hpp"
#include "dns/relief.hpp"
#include "dns/settings.hpp"
#include "dns/store.hpp"

namespace urspd::dns {

/// The machine's own addresses, with their prefixes.
struct OwnNetwork {
    std::vector<ursp::IpPrefix> addresses;
    bool loopbackUp = false;
};

class Learner {
public:
    /// Takes over what the previous daemon had learned. Both references must outlive it.
    Learner(Loop& loop, const Maps& maps, const DnsSettings& settings, const OwnNetwork& network);

    void settingsChanged();
    /// Answers are held only while there are rules that need it.
    void setHolding(bool holding);

    /// A change of the name rules, as NameStore describes it.
    void beginChange(NameTable::Match match);
    bool isPrepared(Task then) { return store_.isPrepared(std::move(then)); }
    void commitChange(const std::function<void(Epoch)>& swap);
    void abandonChange() { store_.abandonChange(); }

    void learn(const Client& client, const Answer& answer, Clock::time_point when);

    const NameTable& table() const { return store_.table(); }
    const KernelTables& kernel() const { return store_.kernel(); }
    const Observer::Counters& counters() const { return observer_.counters(); }
    std::uint32_t overruns() const { return ring_.control().overruns; }
    std::uint32_t missed() const { return ring_.control().missed; }
    std::uint64_t failedWrites() const { return kernel().failedWrites(); }

private:
    /// Returns false if the ring has nothing from before that time.
    bool takeOne(Clock::time_point before);
    void takeTurn();
    void observe(const Ring::Item& item);
    Client clientOf(const Ring::Item& item, const Packet& packet) const;

    Loop& loop_;
    int reliefMap_;
    const DnsSettings& settings_;
    const OwnNetwork& network_;
    Ring ring_;
    Releaser releaser_;
    std::optional<Relief> relief_;
    Observer observer_;
    NameStore store_;
    Clock::time_point changeBegan_;
    /// Absent until the first rules are known.
    std::optional<FdWatch> watch_;
};

}  // namespace urspd::dns
