#pragma once

// Attaching programs. Each call replaces an earlier daemon's program in one step.

#include <filesystem>
#include <set>
#include <vector>

#include "datapath/object.hpp"
#include "datapath/pins.hpp"

namespace urspd {

void attachToCgroup(const BpfObject& object, const std::filesystem::path& cgroup, const PinDirectory& pins);

enum class Direction { Ingress, Egress };

/// A link can be both.
enum class Side { Lan, Uplink };

struct LinkHook {
    int ifindex = 0;
    Side side = Side::Lan;
    Direction direction = Direction::Ingress;
    auto operator<=>(const LinkHook&) const = default;
};

/// These need the link's clsact qdisc, and leave other filters alone.
void attachFilter(int program, const LinkHook& place);
void detachFilter(const LinkHook& place);
bool isOwnFilter(std::uint32_t handle);

/// Linux 6.6 and later can attach without a qdisc.
bool hasTcx();
/// The ids of anybody's programs there, in their order.
std::vector<std::uint32_t> listTcx(int ifindex, Direction direction);
std::uint32_t programId(int program);
void attachTcx(int program, const LinkHook& hook, const PinDirectory& pins);
void detachTcxAllBut(const std::set<LinkHook>& hooks, const PinDirectory& pins);

}  // namespace urspd
