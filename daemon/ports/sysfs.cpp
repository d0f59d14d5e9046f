#include "ports/sysfs.hpp"

#include <fcntl.h>

#include <algorithm>
#include <fstream>

#include <fmt/format.h>

#include "base/fd.hpp"

namespace urspd::sysfs {

namespace fs = std::filesystem;

std::string read(const fs::path& attribute) {
    std::ifstream file(attribute);
    std::string line;
    std::getline(file, line);
    return line;
}

void write(const fs::path& attribute, std::string_view value) {
    const auto action = fmt::format("write {} to {}", value, attribute.string());
    const Fd file(checked(open(attribute.c_str(), O_WRONLY | O_CLOEXEC), action));
    const auto line = fmt::format("{}\n", value);
    checked(::write(file.get(), line.data(), line.size()), action);
}

std::vector<fs::path> list(const fs::path& folder) {
    std::vector<fs::path> entries;
    std::error_code error;
    for (fs::directory_iterator entry(folder, error), end; !error && entry != end; entry.increment(error)) {
        entries.push_back(entry->path());
    }
    std::ranges::sort(entries);
    return entries;
}

fs::path resolve(const fs::path& path) {
    std::error_code error;
    return fs::canonical(path, error);
}

bool exists(const fs::path& path) {
    std::error_code error;
    return fs::exists(path, error);
}

}  // namespace urspd::sysfs
