#pragma once

// Judges the facts. No I/O.

#include "doctor/facts.hpp"

namespace urspd {

struct Finding {
    /// A fault breaks steering. A warning may be intended, or passing.
    enum class Verdict : std::uint8_t { Ok, Warning, Fault };

    std::string check;
    Verdict verdict = Verdict::Ok;
    std::string text;
    std::string remedy;
};

/// The bus name of the program that supplies sessions, if the modem type has one.
std::optional<std::string> modemService(const ModemSettings& modem);

/// At least one finding for each check but "neighbours", which has only what is amiss.
std::vector<Finding> diagnose(const Config& config, const MachineFacts& machine, const BusFacts& bus);

}  // namespace urspd
