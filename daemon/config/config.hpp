#pragma once

#include <array>
#include <filesystem>
#include <optional>
#include <string_view>
#include <vector>

#include "apps/settings.hpp"
#include "base/log.hpp"
#include "dns/settings.hpp"
#include "modem/credentials.hpp"
#include "modem/settings.hpp"
#include "net/settings.hpp"
#include "selection/settings.hpp"

namespace urspd {

// The words of the file, in the order of the enumerations.
constexpr std::array<std::string_view, 3> roleWords{"rg", "ue", "w-agf"};
constexpr std::array<std::string_view, 2> routeChoiceWords{"precedence", "existing-first"};
constexpr std::array<std::string_view, 2> onFailureWords{"reject", "default"};

struct Config {
    SelectionSettings selection;
    NetSettings net;
    ModemSettings modem;
    DnnTable dnns;
    DnsSettings dns;
    std::vector<AppEntry> apps;
    /// The `apps:` entries with `on-request`. They label no traffic; they only let a caller claim.
    std::vector<AppEntry> grants;
    /// Sockets in and below it are steered. Absent: the cgroup2 root.
    std::optional<std::filesystem::path> cgroup;
    /// The pre-configured URSP.
    std::optional<std::filesystem::path> policy;
    std::filesystem::path stateDir = "/var/lib/urspd";
    /// What one run of the daemon tells the next of the modem. It must not outlast a reboot.
    std::filesystem::path runDir = "/run/urspd";
    std::filesystem::path pinDir = "/sys/fs/bpf/urspd";
    log::Level logLevel = log::Level::Info;
};

/// `file` is named in errors, and relative paths start from its directory.
Config parseConfig(std::string_view text, const std::filesystem::path& file);

/// With no file given: /etc/urspd/urspd.yaml, which may be missing; unless it names a policy,
/// /etc/urspd/policy.yaml is the one if it exists.
Config loadConfig(const std::optional<std::filesystem::path>& file);

}  // namespace urspd
