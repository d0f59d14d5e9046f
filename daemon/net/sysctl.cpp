#include "net/sysctl.hpp"

#include <fcntl.h>

#include <algorithm>
#include <fstream>

#include <fmt/format.h>

#include "base/fd.hpp"

namespace urspd {

std::string linkSysctl(std::string_view setting, std::string_view link) {
    const std::size_t slash = setting.find('/');
    return fmt::format("{}/conf/{}{}", setting.substr(0, slash), link, setting.substr(slash));
}

std::optional<int> readSysctl(const std::string& name) {
    int value = 0;
    return std::ifstream("/proc/sys/net/" + name) >> value ? std::optional(value) : std::nullopt;
}

void writeSysctl(const std::string& name, int value) {
    const Fd file(open(("/proc/sys/net/" + name).c_str(), O_WRONLY | O_CLOEXEC));
    if (file || errno != ENOENT) {
        const std::string text = std::to_string(value);
        checked(file ? write(file.get(), text.data(), text.size()) : -1, "set net/" + name);
    }
}

bool hasStrictReversePathFilter(std::string_view link) {
    return std::max(readSysctl(linkSysctl("ipv4/rp_filter", "all")),
                    readSysctl(linkSysctl("ipv4/rp_filter", link))) == 1;
}

}  // namespace urspd
