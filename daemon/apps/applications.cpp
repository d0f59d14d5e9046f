#include "apps/applications.hpp"

#include <sys/inotify.h>

#include <array>

#include <fmt/format.h>

#include "apps/claimed_cgroup.hpp"
#include "base/log.hpp"

namespace urspd {

namespace fs = std::filesystem;

Applications::Applications(Loop& loop, CgroupTree tree, std::vector<AppEntry> entries, Task changed)
    : tree_(std::move(tree)),
      changed_(std::move(changed)),
      inotify_(checked(inotify_init1(IN_NONBLOCK | IN_CLOEXEC), "watch cgroups")),
      inotifyWatch_(loop, inotify_.get(),
                    [this] {
                        // What happened does not matter: everything is looked at afresh.
                        std::array<char, 4096> events{};
                        while (read(inotify_.get(), events.data(), events.size()) > 0) {
                        }
                        refresh();
                    }),
      refreshTimer_(loop) {
    table_.setEntries(entries);
    for (const auto& [directory, identity] : findClaimedCgroups(tree_.directory())) {
        try {
            table_.claim(identity);
            claimedCgroups_.emplace(directory, identity);
        } catch (const ursp::Error& error) {
            log::warning("passing over the cgroup {}: {}", directory.string(), error.what());
        }
    }
    setEntries(std::move(entries));
    refreshSoon();
}

void Applications::setEntries(std::vector<AppEntry> entries) {
    table_.setEntries(entries);
    entries_ = std::move(entries);
    followCgroups();
    publishedProfiles_ = profiles();
    publishedIds_ = cgroupIds_;
}

Applications::Claim Applications::claim(const ursp::Application& identity) {
    table_.claim(identity);
    Claim claim(new ursp::Application(identity), [this](const ursp::Application* claimed) {
        const std::unique_ptr<const ursp::Application> owner(claimed);
        table_.release(*claimed);
        refreshSoon();
    });
    publish();
    return claim;
}

void Applications::assign(pid_t process, const ursp::Application& identity) {
    // Whichever step fails, a cgroup that stays empty is removed.
    refreshSoon();
    const auto directory = claimedCgroupFor(process, identity);
    followCgroups();
    publish();
    moveToCgroup(directory, process);
}

fs::path Applications::claimedCgroupFor(pid_t process, const ursp::Application& identity) {
    auto parent = tree_.directory();
    if (const auto own = tree_.cgroupOf(process); own && !own->empty()) {
        parent /= *own;
    }
    if (claimedCgroups_.contains(parent)) {
        parent = parent.parent_path();
    }
    for (const auto& [directory, claimed] : claimedCgroups_) {
        if (claimed == identity && directory.parent_path() == parent && cgroupId(directory)) {
            return directory;
        }
    }
    removeEmptyCgroups();
    if (claimedCgroups_.size() >= claimedCgroupLimit) {
        throw ursp::Error(
            fmt::format("there is no room for more than {} claimed cgroups", claimedCgroupLimit));
    }
    table_.claim(identity);
    try {
        return claimedCgroups_.emplace(createClaimedCgroup(parent, identity), identity).first->first;
    } catch (...) {
        table_.release(identity);
        throw;
    }
}

void Applications::removeEmptyCgroups() {
    std::erase_if(claimedCgroups_, [this](const auto& claimed) {
        // The kernel refuses while it has members.
        const bool gone = rmdir(claimed.first.c_str()) == 0 || errno == ENOENT;
        if (gone) {
            table_.release(claimed.second);
        }
        return gone;
    });
}

void Applications::watch(const fs::path& path, std::uint32_t events, std::set<int>& watches) {
    if (const int added = inotify_add_watch(inotify_.get(), path.c_str(), events); added >= 0) {
        watches.insert(added);
    } else if (errno != ENOENT && errno != ENOTDIR) {
        log::warning("cannot follow {}: {}", path.string(), std::strerror(errno));
    }
}

/// Each watch is set before the look at what it guards, so that no change falls between the two.
void Applications::followCgroups() {
    std::set<int> watches;
    cgroupIds_.clear();
    for (std::size_t entry = 0; entry < entries_.size(); ++entry) {
        if (const auto* named = std::get_if<who::Cgroup>(&entries_[entry].who)) {
            auto directory = tree_.directory();
            for (const auto& step : named->path) {
                watch(directory, IN_CREATE | IN_DELETE | IN_ONLYDIR, watches);
                directory /= step;
            }
            if (const auto id = cgroupId(directory)) {
                cgroupIds_.emplace(*id, static_cast<AppIndex>(entry + 1));
            }
        }
    }
    for (const auto& [directory, identity] : claimedCgroups_) {
        watch(directory / "cgroup.events", IN_MODIFY, watches);
        // A service manager may remove it before the kernel reports it empty.
        watch(directory.parent_path(), IN_CREATE | IN_DELETE | IN_ONLYDIR, watches);
        if (const auto id = cgroupId(directory)) {
            cgroupIds_[*id] = indexOf(identity);
        }
    }
    for (const int old : std::exchange(watches_, watches)) {
        if (!watches.contains(old)) {
            inotify_rm_watch(inotify_.get(), old);
        }
    }
}

void Applications::publish() {
    if (profiles() != publishedProfiles_ || cgroupIds_ != publishedIds_) {
        changed_();
        publishedProfiles_ = profiles();
        publishedIds_ = cgroupIds_;
    }
}

void Applications::refresh() {
    removeEmptyCgroups();
    followCgroups();
    publish();
}

void Applications::refreshSoon() {
    refreshTimer_.after({}, [this] { refresh(); });
}

}  // namespace urspd
