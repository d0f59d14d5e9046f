#pragma once

#include "config/config.hpp"
#include "policy/yaml_reader.hpp"

namespace urspd {

/// Fills `apps` and `grants`. `cgroup` must be set already.
void readAppsSection(const ursp::yaml::Node& node, Config& config);
ModemSettings readModemSection(const ursp::yaml::Node& node);
/// Relative paths start at `directory`.
void readDnnsSection(const ursp::yaml::Node& node, const std::filesystem::path& directory, Config& config);
DnsSettings readDnsSection(const ursp::yaml::Node& node);

}  // namespace urspd
