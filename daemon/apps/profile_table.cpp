#include "apps/profile_table.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <ursp/error.hpp>

namespace urspd {

void ProfileTable::setEntries(const std::vector<AppEntry>& entries) {
    ProfileTable next;
    for (const auto& entry : entries) {
        next.profiles_.push_back(entry.profile);
    }
    next.firstClaimed_ = next.profiles_.size();
    for (const auto& identity : claims_) {
        next.claim(identity);
    }
    *this = std::move(next);
}

void ProfileTable::claim(const ursp::Application& identity) {
    if (identity != ursp::Application{} && indexOf(identity) == 0) {
        place(identity);
    }
    claims_.push_back(identity);
}

void ProfileTable::release(const ursp::Application& identity) {
    if (const auto claim = std::find(claims_.begin(), claims_.end(), identity); claim != claims_.end()) {
        claims_.erase(claim);
    }
    const std::size_t index = indexOf(identity);
    if (index >= firstClaimed_ && std::count(claims_.begin(), claims_.end(), identity) == 0) {
        profiles_[index] = {};
    }
    while (profiles_.size() > firstClaimed_ && profiles_.back() == AppProfile{}) {
        profiles_.pop_back();
    }
}

AppIndex ProfileTable::indexOf(const ursp::Application& identity) const {
    const auto found = std::find_if(profiles_.begin(), profiles_.end(),
                                    [&](const AppProfile& profile) { return profile.identity == identity; });
    return found == profiles_.end() ? 0 : static_cast<AppIndex>(found - profiles_.begin());
}

void ProfileTable::place(const ursp::Application& identity) {
    const auto free = std::find(profiles_.begin() + static_cast<std::ptrdiff_t>(firstClaimed_),
                                profiles_.end(), AppProfile{});
    if (free != profiles_.end()) {
        free->identity = identity;
    } else if (profiles_.size() < capacity) {
        profiles_.push_back({.identity = identity});
    } else {
        throw ursp::Error(fmt::format("there is no room for more than {} applications", capacity - 1));
    }
}

}  // namespace urspd
