#pragma once

// Which client learned which address under which names, and what that means for the classifier.

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <ursp/rule.hpp>

#include "dns/client.hpp"

namespace urspd::dns {

/// Whole seconds of the monotonic clock, which is the same for the next daemon.
using Moment = std::chrono::time_point<std::chrono::steady_clock, std::chrono::seconds>;

/// Tells the classifier's entries for one set of name rules from those for another.
using Epoch = std::uint32_t;

struct Binding {
    Client client;
    ursp::IpAddress address;
    /// The name asked, then the names that it led to.
    std::vector<std::string> names;
    Moment expires;
    bool operator==(const Binding&) const = default;
};

/// A member whose name ends in "Some" does a bounded part of a job that grows with the table, and returns
/// false if there was nothing to do. Any other member may be called in between.
class NameTable {
public:
    /// A binding keeps its slot for life, and slots are reused, so they stay dense.
    using Slot = std::uint32_t;
    using Match = std::function<ursp::RuleSet(const std::string& name)>;

    /// Names of a chain beyond this many characters are left out.
    static constexpr std::size_t maxChainText = 880;

    class Listener {
    public:
        virtual ~Listener() = default;
        /// Sets or removes one entry of the classifier, which takes the first there is of Host, Device and
        /// Anyone, or of User, Router and Anyone. An address has entries only while some client's name for
        /// it has a rule, and then always one for Anyone. A Device has no address here.
        virtual void steer(Epoch epoch, const ursp::IpAddress& address, const Client& client,
                           const std::optional<ursp::RuleSet>& rules) = 0;
        virtual void slotChanged(Slot slot) = 0;
    };

    NameTable(Listener& listener, std::size_t capacity);
    ~NameTable();

    /// Starts on new name rules, in place of any that were begun. Until commitMatch(), the listener is told
    /// the entries of both epochs.
    void beginMatch(Epoch epoch, Match match);
    bool matchSome(std::size_t slots);
    /// Makes the new rules the only ones, once matchSome() has nothing left to do.
    void commitMatch();
    void abandonMatch();
    /// Forgets rules that were replaced or abandoned. Their entries are the listener's to remove.
    bool tidySome(std::size_t slots);

    /// The table does not grow beyond it, and shrinkSome() evicts what is too much already.
    void setCapacity(std::size_t capacity);
    bool shrinkSome(std::size_t bindings);

    /// Adds a binding, or prolongs an equal one.
    void learn(const Binding& binding);
    /// Takes over a binding of the previous daemon. Comes before the first learn() and beginMatch().
    void restore(Slot slot, const Binding& binding);
    bool expireSome(Moment now, std::size_t slots);
    /// No binding expires earlier, once expireSome() has nothing to do.
    std::optional<Moment> nextExpiry() const;

    std::size_t size() const;
    std::uint64_t evictions() const;
    Slot slotCount() const;
    std::optional<Binding> at(Slot slot) const;
    /// Under the committed rules.
    ursp::RuleSet rulesAt(Slot slot) const;

    /// A binding as it lies in the table, with only the name that was asked.
    struct Glimpse {
        Slot slot;
        const Client& client;
        const ursp::IpAddress& address;
        std::string_view name;
        Moment expires;
    };
    /// Copies nothing, so that a full table takes only a millisecond or two.
    void forEach(const std::function<void(const Glimpse&)>& visit) const;

private:
    class State;
    std::unique_ptr<State> state_;
};

}  // namespace urspd::dns
