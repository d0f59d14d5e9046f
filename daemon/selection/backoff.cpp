#include "selection/backoff.hpp"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "selection/reuse.hpp"

namespace urspd {
namespace {

using namespace std::chrono_literals;

constexpr std::uint8_t causeNoResources = 26;
constexpr std::uint8_t causeNoResourcesForSliceAndDnn = 67;
constexpr std::uint8_t causeSscModeNotSupported = 68;
constexpr std::uint8_t causeNoResourcesForSlice = 69;

/// Time for waiting traffic to take its next step before a back-off that was kept for it ends.
constexpr auto stepTime = 100ms;
/// Keeps a timer that the network has "deactivated" within the clock's range.
constexpr std::chrono::seconds longestBackoff = 24h * 365;
constexpr std::size_t longestReason = 200;

Failure::Scope scopeOf(const SessionRequest& request, const Rejection& rejection) {
    switch (rejection.cause.value_or(0)) {
        case causeNoResourcesForSlice:
            return request.snssai ? Failure::Scope::Slice : Failure::Scope::SliceAndDnn;
        case causeNoResources:
        case causeNoResourcesForSliceAndDnn:
            return Failure::Scope::SliceAndDnn;
        default:
            return Failure::Scope::Request;
    }
}

std::string reasonOf(const Rejection& rejection) {
    const std::string text = ursp::printable(rejection.reason.substr(0, longestReason));
    if (!rejection.cause) {
        return text.empty() ? "rejected" : text;
    }
    return fmt::format("rejected with cause #{}{}{}", *rejection.cause, text.empty() ? "" : ": ", text);
}

std::chrono::milliseconds exponentialDelay(unsigned count, const SelectionSettings& settings) {
    auto delay = std::max(settings.backoffMin, 1ms);
    for (unsigned doubled = 1; doubled < count && delay < settings.backoffMax; ++doubled) {
        delay = std::min(delay * 2, settings.backoffMax);
    }
    return delay;
}

bool concerns(const SscBan& ban, const SessionRequest& request) {
    return sameSlice(ban.snssai, request.snssai) && sameDnn(ban.dnn, request.dnn);
}

void banSscModes(std::vector<SscBan>& bans, const SessionRequest& request,
                 const std::vector<std::uint8_t>& allowed) {
    auto ban = std::ranges::find_if(bans, [&](const SscBan& other) { return concerns(other, request); });
    if (ban == bans.end()) {
        ban = bans.insert(ban, {request.dnn, request.snssai, {}});
    }
    for (std::uint8_t mode = 1; mode <= 3; ++mode) {
        const bool refused =
            request.sscMode == mode || (!allowed.empty() && std::ranges::count(allowed, mode) == 0);
        if (refused && std::ranges::count(ban->modes, mode) == 0) {
            ban->modes.push_back(mode);
        }
    }
}

}  // namespace

bool Failure::covers(const SessionRequest& other) const {
    if (scope == Scope::Request) {
        return sameRequest(request, other);
    }
    return sameSlice(request.snssai, other.snssai) &&
           (scope == Scope::Slice || sameDnn(request.dnn, other.dnn));
}

void Backoff::record(const SessionRequest& request, const Rejection& rejection, unsigned count,
                     const SelectionSettings& settings, Moment now) {
    if (rejection.cause == causeSscModeNotSupported) {
        banSscModes(sscBans, request, rejection.allowedSscModes);
    }
    const bool fromNetwork = rejection.backoff > 0s;
    forget(request);
    failures.push_back({
        .request = request,
        .scope = fromNetwork ? scopeOf(request, rejection) : Failure::Scope::Request,
        .reason = reasonOf(rejection),
        .count = count,
        .until = now + (fromNetwork ? std::min(*rejection.backoff, longestBackoff)
                                    : exponentialDelay(count, settings)),
        .fromNetwork = fromNetwork,
    });
}

void Backoff::forget(const SessionRequest& request) {
    std::erase_if(failures, [&](const Failure& failure) { return sameRequest(failure.request, request); });
}

void Backoff::liftOwn(Moment now) {
    for (auto& failure : failures) {
        if (!failure.fromNetwork) {
            failure.until = std::min(failure.until, now);
            failure.passedFor.reset();
        }
    }
}

void Backoff::settle(const UnderWay& underWay, const SelectionSettings& settings, Moment now) {
    for (auto& failure : failures) {
        if (failure.passedFor && !underWay(*failure.passedFor)) {
            failure.passedFor.reset();
            failure.until = std::max(failure.until, now + stepTime);
        }
        if (failure.patienceEnds && !underWay(failure.request)) {
            failure.patienceEnds.reset();
        }
    }
    std::erase_if(failures, [&](const Failure& failure) {
        return !failure.passedFor && now - failure.until > 2 * settings.backoffMax &&
               !underWay(failure.request);
    });
}

const Failure* Backoff::history(const SessionRequest& request) const {
    const auto found = std::ranges::find_if(
        failures, [&](const Failure& failure) { return sameRequest(failure.request, request); });
    return found == failures.end() ? nullptr : &*found;
}

Failure* Backoff::history(const SessionRequest& request) {
    return const_cast<Failure*>(std::as_const(*this).history(request));
}

unsigned Backoff::failuresInARow(const SessionRequest& request) const {
    const Failure* last = history(request);
    return last != nullptr ? last->count : 0;
}

const Failure* Backoff::blocking(const SessionRequest& request, Moment now) const {
    const auto found = std::ranges::find_if(
        failures, [&](const Failure& failure) { return failure.blocks(now) && failure.covers(request); });
    return found == failures.end() ? nullptr : &*found;
}

bool Backoff::sscModeBanned(const SessionRequest& request) const {
    return request.sscMode && std::ranges::any_of(sscBans, [&](const SscBan& ban) {
               return concerns(ban, request) && std::ranges::count(ban.modes, *request.sscMode) != 0;
           });
}

}  // namespace urspd
