#include "ports/holder.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "ports/sysfs.hpp"

namespace urspd {

namespace {

namespace fs = std::filesystem;

dev_t deviceNumber(const fs::path& path) {
    struct stat status {};
    return stat(path.c_str(), &status) == 0 ? status.st_rdev : 0;
}

bool isAnotherProcess(const std::string& entry) {
    return entry.find_first_not_of("0123456789") == std::string::npos && entry != std::to_string(getpid());
}

}  // namespace

std::optional<std::string> holderOf(const fs::path& device) {
    const auto path = sysfs::resolve(device);
    // The name is compared first, since stat() can hang on a network file. In a container it may mean another
    // device.
    const auto isDevice = [&](const fs::path& descriptor) {
        std::error_code error;
        return fs::read_symlink(descriptor, error) == path && !error &&
               deviceNumber(descriptor) == deviceNumber(path);
    };
    for (const auto& process : sysfs::list("/proc")) {
        if (isAnotherProcess(process.filename()) &&
            std::ranges::any_of(sysfs::list(process / "fd"), isDevice)) {
            return sysfs::read(process / "comm");
        }
    }
    return std::nullopt;
}

}  // namespace urspd
