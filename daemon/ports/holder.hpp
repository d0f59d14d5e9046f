#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace urspd {

/// The name of another program that has this device open. Only root with all its capabilities sees them all.
std::optional<std::string> holderOf(const std::filesystem::path& device);

}  // namespace urspd
