#pragma once

// Follows a packet that is only partly known along every way that it could take.

#include <functional>

#include "firewall/packet.hpp"

namespace urspd::firewall {

enum class Truth : std::uint8_t { Never, Maybe, Always };

using AskSet = std::function<Truth(const NamedSet&, ursp::ByteView key)>;

struct Walk {
    const Ruleset& ruleset;
    const Packet& packet;
    /// Is given each step that the packet can reach. A rule that can tell the packets of the flow apart
    /// comes with an Effect that says so.
    std::function<void(const Chain&, const Step&)> visit;
    /// How many steps and ranges may still be looked at. What lies beyond may do anything.
    std::size_t budget = 0;
    /// May be empty.
    AskSet askSet;
};

/// Whether the packet can get through a base chain. Each chain is walked at most once.
bool mayGetThrough(Walk& walk, const Chain& base);

}  // namespace urspd::firewall
