#pragma once

#include <cstdint>

namespace urspd {

/// Marks the daemon's routes and rules; no routing daemon in linux/rtnetlink.h has it.
constexpr std::uint8_t routeProtocol = 214;
/// The most that the kernel takes for a route.
constexpr std::uint32_t largestMtu = 65520;

}  // namespace urspd
