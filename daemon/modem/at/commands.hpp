#pragma once

// Commands of TS 27.007, without the leading "AT". No I/O.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include <ursp/text.hpp>

#include "modem/credentials.hpp"
#include "selection/session.hpp"

namespace urspd::at {

constexpr std::uint32_t maxPolicyOctets = 0xffff;

std::string_view pdpType(ursp::SessionType type);

/// Letters, digits, hyphens, underscores and dots: nothing that could end a string or a command.
bool isPlainDnn(std::string_view dnn);

/// +CGDCONT (10.1.1). Throws unless the DNN is plain.
std::string defineContext(int id, const SessionRequest& parameters);

/// +CGAUTH (10.1.31). It holds the password, so it must not be quoted anywhere.
std::string defineCredentials(int id, const std::optional<Credentials>& credentials);

/// The MANAGE UE POLICY COMMAND from which the modem took this list.
ursp::Bytes commandAround(ursp::ByteView sectionList);

/// +CSUEPOLICY (10.1.52) for a COMPLETE, a COMMAND REJECT or a UE STATE INDICATION.
std::string sendPolicyMessage(ursp::ByteView message);

}  // namespace urspd::at
