#include "apps/cgroup_tree.hpp"

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <sstream>
#include <vector>

#include <fmt/format.h>

#include "base/fd.hpp"

namespace urspd {
namespace {

namespace fs = std::filesystem;

struct CgroupMount {
    /// The cgroup that is mounted.
    fs::path root;
    fs::path point;
};

/// The kernel writes a blank or a backslash in a path as three octal digits.
std::string unescapeMountPath(std::string text) {
    for (auto at = text.find('\\'); at != std::string::npos; at = text.find('\\', at + 1)) {
        text.replace(at, 4, 1, static_cast<char>(std::stoi(text.substr(at + 1, 3), nullptr, 8)));
    }
    return text;
}

std::vector<CgroupMount> cgroupMounts() {
    std::vector<CgroupMount> mounts;
    std::ifstream table("/proc/self/mountinfo");
    for (std::string line; std::getline(table, line);) {
        if (line.find(" - cgroup2 ") != std::string::npos) {
            std::string skipped;
            std::string root;
            std::string point;
            std::istringstream(line) >> skipped >> skipped >> skipped >> root >> point;
            mounts.push_back({unescapeMountPath(root), unescapeMountPath(point)});
        }
    }
    return mounts;
}

bool isCgroup(const fs::path& directory) {
    std::error_code ignored;
    return fs::exists(directory / "cgroup.controllers", ignored);
}

fs::path findCgroupRoot(const std::vector<CgroupMount>& mounts) {
    for (const auto& mount : mounts) {
        if (mount.root == "/" && isCgroup(mount.point)) {
            return mount.point;
        }
    }
    throw ursp::Error("no cgroup2 file system is mounted; try 'mount -t cgroup2 none /sys/fs/cgroup'");
}

}  // namespace

std::optional<fs::path> pathBelow(const fs::path& ancestor, const fs::path& path) {
    auto [unmatched, rest] = std::mismatch(ancestor.begin(), ancestor.end(), path.begin(), path.end());
    if (unmatched != ancestor.end() && !unmatched->empty()) {
        return std::nullopt;
    }
    fs::path below;
    for (; rest != path.end(); ++rest) {
        if (*rest == "..") {
            return std::nullopt;
        }
        below /= *rest;
    }
    return below;
}

std::optional<std::uint64_t> cgroupId(const fs::path& directory) {
    // The inode number is only half of the id on a 32-bit machine; the file handle is all of it.
    std::uint64_t id = 0;
    alignas(file_handle) std::array<char, sizeof(file_handle) + sizeof id> storage{};
    auto* handle = reinterpret_cast<file_handle*>(storage.data());
    handle->handle_bytes = sizeof id;
    int mount = 0;
    if (!isCgroup(directory) || name_to_handle_at(AT_FDCWD, directory.c_str(), handle, &mount, 0) != 0) {
        return std::nullopt;
    }
    std::memcpy(&id, storage.data() + sizeof(file_handle), sizeof id);
    return id;
}

void moveToCgroup(const fs::path& directory, pid_t process) {
    const auto action = fmt::format("move process {} to {}", process, directory.string());
    const Fd members(checked(open((directory / "cgroup.procs").c_str(), O_WRONLY | O_CLOEXEC), action));
    const auto text = std::to_string(process);
    checked(write(members.get(), text.data(), text.size()), action);
}

CgroupTree::CgroupTree(const std::optional<fs::path>& directory) {
    const auto mounts = cgroupMounts();
    const auto wanted = directory ? *directory : findCgroupRoot(mounts);
    if (!isCgroup(wanted)) {
        throw ursp::Error(
            fmt::format("cgroup: {} is not a directory of a cgroup2 file system", wanted.string()));
    }
    directory_ = fs::canonical(wanted);
    // A later mount hides an earlier one.
    for (const auto& mount : mounts) {
        if (const auto below = pathBelow(mount.point, directory_)) {
            name_ = mount.root / *below;
        }
    }
}

std::optional<fs::path> CgroupTree::cgroupOf(pid_t process) const {
    constexpr std::string_view unified = "0::";
    std::ifstream memberships(fmt::format("/proc/{}/cgroup", process));
    for (std::string line; std::getline(memberships, line);) {
        if (line.starts_with(unified)) {
            return pathBelow(name_, line.substr(unified.size()));
        }
    }
    throw ursp::Error(fmt::format("cannot find the cgroup of process {}", process));
}

}  // namespace urspd
