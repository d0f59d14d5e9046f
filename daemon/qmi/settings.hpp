#pragma once

#include <chrono>

#include "modem/settings.hpp"

namespace urspd::qmi {

/// What urspd-qmi takes from urspd's configuration.
struct Settings {
    QmiSettings modem;
    /// How long urspd waits for a session.
    std::chrono::milliseconds establishTimeout{};
    /// A folder of our own that a reboot empties.
    std::filesystem::path runDir;
    /// Each request says so too, but an adopted session may be older than the setting.
    bool allowRoaming = true;
};

}  // namespace urspd::qmi
