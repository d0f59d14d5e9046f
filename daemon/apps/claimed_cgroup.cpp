#include "apps/claimed_cgroup.hpp"

#include <sys/stat.h>
#include <sys/xattr.h>

#include <fstream>
#include <optional>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "apps/cgroup_tree.hpp"
#include "apps/identity.hpp"
#include "base/fd.hpp"
#include "base/log.hpp"

namespace urspd {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view claimedPrefix = "urspd-app.";
constexpr const char* identityAttribute = "user.urspd.identity";
constexpr int identityFormat = 1;
constexpr std::size_t identityAttributeLimit = 16384;
constexpr int claimedNameLimit = 4096;

/// Users can make cgroups of any name and attribute where they have been delegated one, but not as root.
bool madeByDaemon(const fs::path& directory) {
    struct stat status {};
    return directory.filename().string().starts_with(claimedPrefix) &&
           stat(directory.c_str(), &status) == 0 && status.st_uid == geteuid();
}

void collectClaimed(const fs::path& directory, std::vector<fs::path>& found) {
    std::error_code vanished;
    for (fs::directory_iterator entry(directory, vanished); entry != fs::directory_iterator();
         entry.increment(vanished)) {
        if (entry->is_directory(vanished)) {
            collectClaimed(entry->path(), found);
            if (madeByDaemon(entry->path())) {
                found.push_back(entry->path());
            }
        }
    }
}

/// Children come before their parents.
std::vector<fs::path> claimedBelow(const fs::path& top) {
    std::vector<fs::path> found;
    collectClaimed(top, found);
    return found;
}

ursp::Application storedIdentity(const fs::path& directory) {
    std::string text(identityAttributeLimit, '\0');
    const auto size = getxattr(directory.c_str(), identityAttribute, text.data(), text.size());
    text.resize(static_cast<std::size_t>(checked(size, "read its identity")));
    const auto stored = nlohmann::ordered_json::parse(text);
    if (stored.at("format") != identityFormat) {
        throw ursp::Error("its identity is in an unknown format");
    }
    return identityFromJson(stored);
}

void storeIdentity(const fs::path& directory, const ursp::Application& identity) {
    auto stored = identityToJson(identity);
    stored["format"] = identityFormat;
    const auto text = stored.dump();
    checked(setxattr(directory.c_str(), identityAttribute, text.data(), text.size(), 0),
            "label the cgroup " + directory.string());
}

void dissolveCgroup(const fs::path& directory) {
    // Members may fork while they are being moved.
    constexpr int rounds = 100;
    for (int round = 0; rmdir(directory.c_str()) != 0 && errno != ENOENT; ++round) {
        if (errno != EBUSY || round == rounds) {
            throw SystemError("remove the cgroup " + directory.string(), errno);
        }
        std::ifstream members(directory / "cgroup.procs");
        for (pid_t process = 0; members >> process;) {
            try {
                moveToCgroup(directory.parent_path(), process);
            } catch (const SystemError& error) {
                if (error.number() != ESRCH) {
                    throw;
                }
            }
        }
    }
}

}  // namespace

fs::path createClaimedCgroup(const fs::path& parent, const ursp::Application& identity) {
    for (int number = 1; number <= claimedNameLimit; ++number) {
        auto directory = parent / fmt::format("{}{}", claimedPrefix, number);
        if (mkdir(directory.c_str(), 0755) == 0) {
            try {
                storeIdentity(directory, identity);
            } catch (...) {
                rmdir(directory.c_str());
                throw;
            }
            return directory;
        }
        if (errno != EEXIST) {
            break;
        }
    }
    throw SystemError("create a cgroup in " + parent.string(), errno);
}

std::map<fs::path, ursp::Application> findClaimedCgroups(const fs::path& top) {
    std::map<fs::path, ursp::Application> claimed;
    for (const auto& directory : claimedBelow(top)) {
        try {
            claimed.emplace(directory, storedIdentity(directory));
        } catch (const std::exception& error) {
            log::warning("passing over the cgroup {}: {}", directory.string(), error.what());
        }
    }
    return claimed;
}

void removeClaimedCgroups(const fs::path& top) {
    for (const auto& directory : claimedBelow(top)) {
        try {
            dissolveCgroup(directory);
        } catch (const SystemError& error) {
            // The kernel keeps processes out of a cgroup that hands controllers to its children.
            removexattr(directory.c_str(), identityAttribute);
            log::warning("{} stays, without its identity: {}", directory.string(), error.what());
        }
    }
}

}  // namespace urspd
