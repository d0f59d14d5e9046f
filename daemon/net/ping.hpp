#pragma once

#include <cstdint>
#include <string>

#include <ursp/address.hpp>

namespace urspd {

/// Sends one ICMP echo request by this link and with this mark. Throws if it cannot leave.
void ping(const ursp::IpAddress& destination, const std::string& link, std::uint32_t mark, std::uint16_t id);

}  // namespace urspd
