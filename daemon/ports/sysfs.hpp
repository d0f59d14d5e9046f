#pragma once

// Devices come and go while they are read, so what is missing is empty rather than an error.

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace urspd::sysfs {

/// The first line.
std::string read(const std::filesystem::path& attribute);
/// Throws if the driver refuses the value.
void write(const std::filesystem::path& attribute, std::string_view value);
/// Sorted.
std::vector<std::filesystem::path> list(const std::filesystem::path& folder);
/// The path without symbolic links.
std::filesystem::path resolve(const std::filesystem::path& path);
bool exists(const std::filesystem::path& path);

}  // namespace urspd::sysfs
