#pragma once

#include <cstdint>
#include <string>

namespace urspd {

/// Something about the modem that its owner can change, for `urspctl status` and `urspctl doctor`.
struct ModemProblem {
    /// A fault keeps the sessions of a sound policy from coming up. A warning is a limit that may not matter.
    enum class Severity : std::uint8_t { Warning, Fault };

    Severity severity = Severity::Fault;
    std::string text;
    std::string remedy;
    bool operator==(const ModemProblem&) const = default;
};

}  // namespace urspd
