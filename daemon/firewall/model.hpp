#pragma once

// The user's firewall, whether nftables or iptables holds it. What a reader does not understand is entered
// as unknown, and never left out.

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <variant>
#include <vector>

#include <ursp/address.hpp>

namespace urspd::firewall {

/// Each has the octets that nftables would load for it.
enum class Field : std::uint8_t {
    NetworkHeader,
    TransportHeader,
    Family,
    EtherType,
    Protocol,
    InputIndex,
    InputName,
    OutputName,
    /// The output link's index, type, group or kind.
    OutputOther,
    TrackingState,
    TrackingStatus,
    TrackingOther,
    Other,
};

struct Operand {
    static constexpr std::size_t longest = 16;
    using Mask = std::array<std::uint8_t, longest>;
    static constexpr Mask everyBit{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff,
                                   0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

    Field field = Field::Other;
    std::uint8_t length = 4;
    std::uint16_t offset = 0;
    Mask mask = everyBit;
    /// What to call it, if it is no header and can differ between the packets of a flow.
    const char* varying = nullptr;

    Operand masked(ursp::ByteView bits) const;
};

/// Operands, one after the other.
using Key = std::vector<Operand>;

/// The lowest key of each range, followed by its highest. The bounds apply to each operand by itself.
using Ranges = ursp::Bytes;

/// An nftables set whose elements come and go, so that only the kernel knows them.
struct NamedSet {
    std::uint8_t family = 0;
    std::string table;
    std::string name;
    /// What a look-up sets off, as for an Effect. Empty if nothing.
    std::string effect;
    /// The packet itself may add the element that it then finds.
    bool filledByRules = false;
};

/// The rule goes on only if the key is among the values, which may be unknown.
struct Test {
    Key key;
    std::variant<std::monostate, Ranges, std::shared_ptr<const NamedSet>> values;
    bool negated = false;
};

/// The key goes into something that is computed or set.
struct Read {
    Key key;
};

/// A part of a header is overwritten.
struct Write {
    Operand place;
};

/// A statement that counts on seeing each packet.
struct Effect {
    /// It completes "the chain has": "a quota".
    std::string what;
};

constexpr const char* timeoutPolicy = "a timeout policy";

struct Verdict {
    enum class Kind : std::uint8_t {
        Accept,
        /// Or reject.
        Drop,
        Return,
        Jump,
        Goto,
        /// None, or any that leads to no other chain.
        Unknown,
        /// None, or any at all.
        Anywhere,
    };

    Kind kind = Kind::Unknown;
    /// For Jump and Goto: a place in Ruleset::chains.
    std::size_t chain = 0;
    auto operator<=>(const Verdict&) const = default;
};

using Step = std::variant<Test, Read, Write, Effect, Verdict>;
/// Only its last step can be a verdict that leads to another chain.
using Rule = std::vector<Step>;

enum class Hook : std::uint8_t {
    /// Only other chains lead to it.
    None,
    /// On a forwarded packet's way in, where it may not be tracked yet.
    Arrival,
    /// Prerouting after connection tracking, and postrouting.
    AroundRouting,
    Forward,
    /// On a link's way out, below IP.
    Departure,
    Output,
    /// Input, a bridge's forwarding, ARP, and NAT, which sees only a flow's first packet.
    Other,
};

struct Chain {
    /// Fit to print: "nftables chain inet filter forward".
    std::string place;
    /// The same for the chains of one table.
    std::size_t table = 0;
    Hook hook = Hook::None;
    /// Absent if it sees both.
    std::optional<ursp::Family> family;
    bool policyDrops = false;
    std::vector<Rule> rules;
};

struct Ruleset {
    std::vector<Chain> chains;
};

Test inRange(Key key, ursp::ByteView lowest, ursp::ByteView highest, bool negated = false);
Test equals(const Operand& operand, ursp::ByteView value, bool negated = false);
/// A test of something that can differ between the packets of a flow.
Test testOfVarying(const char* what);

/// The link's name, or the beginning of names, in the octets of a bound.
std::string linkNameIn(ursp::ByteView octets);

/// The chains that a verdict of kind Anywhere in `from` may lead to.
std::vector<std::size_t> regularChainsBeside(const Ruleset& ruleset, const Chain& from);
/// `base`, and the chains that some rule leads to from there.
std::set<std::size_t> reachableFrom(const Ruleset& ruleset, std::size_t base);

}  // namespace urspd::firewall
