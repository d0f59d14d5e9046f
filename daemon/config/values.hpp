#pragma once

// Kinds of value that several sections of the configuration have.

#include <chrono>
#include <filesystem>
#include <string>

#include "policy/yaml_reader.hpp"

namespace urspd {

/// "500ms", "30s", "5m", "2h" or "1d"; a bare number is seconds. At most 365 days.
std::chrono::milliseconds readDuration(const ursp::yaml::Node& node);
std::chrono::milliseconds readPositiveDuration(const ursp::yaml::Node& node);

/// Octets: "4096", "512KiB" or "1MiB". At most 1 GiB.
std::size_t readSize(const ursp::yaml::Node& node);

/// A relative one starts at `directory`.
std::filesystem::path readPath(const ursp::yaml::Node& node, const std::filesystem::path& directory);

/// The name of a network interface, which need not exist yet.
std::string readLinkName(const ursp::yaml::Node& node);
/// The same, or a shell pattern for such names.
std::string readLinkPattern(const ursp::yaml::Node& node);

}  // namespace urspd
