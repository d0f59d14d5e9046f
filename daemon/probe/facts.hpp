#pragma once

// What `urspctl modem probe` finds out, before anything is concluded from it or masked.

#include <map>
#include <variant>

#include "ports/discovery.hpp"
#include "qmi/values.hpp"

namespace urspd::probe {

/// Why a port was not asked, or did not answer.
struct Failure {
    std::string reason;
};

struct QmiFacts {
    qmi::Identity identity;
    std::optional<qmi::Subscriber> subscriber;
    bool radioOn = true;
    qmi::Registration registration;
    std::optional<qmi::DataFormat> format;
    std::vector<qmi::Profile> profiles;
};

struct MbimFacts {
    std::string hardware;
    std::string firmware;
    std::string imei;
    std::string imsi;
    std::uint32_t maxSessions = 0;
    /// As agreed with the program that holds the port, such as "3.0".
    std::optional<std::string> extensionsVersion;
    bool hasNetworkParameters = false;
    bool hasUePolicy = false;
    /// Which makes it a Qualcomm module.
    bool hasQmiTunnel = false;
};

struct AtFacts {
    std::filesystem::path port;
    /// The lines of each answer, by command, in the order of asking. Absent: the modem refused.
    std::vector<std::pair<std::string, std::optional<std::vector<std::string>>>> answers;
};

/// Empty if the modem has no such port.
template <typename Facts>
using Probed = std::variant<std::monostate, Failure, Facts>;

struct ModemFacts {
    FoundModem modem;
    /// The programs that have its ports open.
    std::map<std::filesystem::path, std::string> holders;
    bool driverMultiplexes = false;
    Probed<QmiFacts> qmi;
    Probed<MbimFacts> mbim;
    Probed<AtFacts> at;
};

enum class Module : std::uint8_t { Unknown, Missing, Available, Loaded };

struct MachineFacts {
    std::string kernel;
    std::map<std::string, Module> modules;
    /// Its version, if it is running.
    std::optional<std::string> modemManager;
    bool networkManagerRuns = false;
    bool builtWithQmi = true;
    /// The udev rule of the advice is in force.
    bool hasReservedAtPort = false;
    std::vector<ModemFacts> modems;
};

}  // namespace urspd::probe
