#include "selection/validity.hpp"

#include <algorithm>

namespace urspd {
namespace {

std::chrono::system_clock::time_point toWallTime(const ursp::Timestamp& time) {
    const std::chrono::nanoseconds fraction((std::uint64_t{time.fraction} * std::nano::den) >> 32U);
    return std::chrono::system_clock::time_point(std::chrono::seconds(time.seconds) + fraction);
}

/// A gNB id is the leading 22 to 32 bits of a 36-bit cell identity (TS 38.413 9.3.1.6), and the policy does
/// not say how many.
bool cellOfNode(std::uint64_t cell, std::uint64_t node) {
    for (unsigned cellBits = 4; cellBits <= 14; ++cellBits) {
        if (cell >> cellBits == node) {
            return true;
        }
    }
    return false;
}

bool isAt(const NetworkState& network, ursp::Area::Kind kind, const ursp::Place& place) {
    if (network.plmn != place.plmn) {
        return false;
    }
    const bool eutra = network.eutraCell || network.system == System::Eps;
    switch (kind) {
        case ursp::Area::Kind::EutraCells:
            return eutra && network.cell == place.id;
        case ursp::Area::Kind::NrCells:
            return !eutra && network.cell == place.id;
        case ursp::Area::Kind::RanNodes:
            return network.gnb ? *network.gnb == place.id
                               : !eutra && network.cell && cellOfNode(*network.cell, place.id);
        case ursp::Area::Kind::TrackingAreas:
            return network.tac == place.id;
    }
    return false;
}

bool isAtAny(const NetworkState& network, ursp::Area::Kind kind, const std::vector<ursp::Place>& places) {
    return std::ranges::any_of(places, [&](const auto& place) { return isAt(network, kind, place); });
}

bool isInside(const NetworkState& network, const ursp::Area& area) {
    return std::ranges::any_of(area.lists,
                               [&](const auto& list) { return isAtAny(network, area.kind, list.places); });
}

/// Routes name the home network's slices; when roaming, those are the mapped values of the allowed NSSAI.
bool isAllowed(const ursp::Snssai& wanted, const NetworkState& network) {
    const bool atHome = network.plmn && network.plmn == network.homePlmn;
    return std::ranges::any_of(*network.allowedNssai, [&](const ursp::Snssai& allowed) {
        if (!atHome && allowed.mappedSst && !wanted.mappedSst) {
            return ursp::sameSlice({.sst = *allowed.mappedSst, .sd = allowed.mappedSd}, wanted);
        }
        return ursp::sameSlice(allowed, wanted);
    });
}

}  // namespace

Conditions Conditions::of(const ursp::Route& route) {
    Conditions conditions{.windows = ursp::valuesOf<ursp::route::TimeWindow>(route.components)};
    for (const auto& areas : ursp::valuesOf<ursp::route::Location>(route.components)) {
        conditions.located = true;
        conditions.areas.insert(conditions.areas.end(), areas.begin(), areas.end());
    }
    return conditions;
}

std::optional<std::string_view> Conditions::violation(const NetworkState& network, const Instant& now) const {
    if (any() && network.system == System::Eps) {
        return "time windows and location criteria do not apply in EPS";
    }
    const auto isOpen = [&](const auto& window) {
        return toWallTime(window.low) <= now.wall && now.wall < toWallTime(window.high);
    };
    if (!windows.empty() && std::ranges::none_of(windows, isOpen)) {
        return "outside its time window";
    }
    if (located && std::ranges::none_of(areas, [&](const auto& area) { return isInside(network, area); })) {
        return "outside its location criteria";
    }
    return std::nullopt;
}

std::optional<std::chrono::system_clock::duration> Conditions::nextChange(const Instant& now) const {
    std::optional<std::chrono::system_clock::duration> soonest;
    for (const auto& window : windows) {
        for (const auto& edge : {window.low, window.high}) {
            const auto wait = toWallTime(edge) - now.wall;
            if (wait.count() > 0 && (!soonest || wait < *soonest)) {
                soonest = wait;
            }
        }
    }
    return soonest;
}

const Ladn* findLadn(const NetworkState& network, std::string_view dnn) {
    const auto found = std::ranges::find_if(
        network.ladns, [&](const Ladn& ladn) { return ursp::equalIgnoringCase(ladn.dnn, dnn); });
    return found == network.ladns.end() ? nullptr : &*found;
}

std::optional<std::string_view> prohibition(const SessionRequest& request, const NetworkState& network,
                                            Role role) {
    // A session that moved to EPS keeps its flows, whatever is left of the allowed NSSAI there.
    if (request.snssai && network.system == System::FiveGs && network.allowedNssai &&
        !isAllowed(*request.snssai, network)) {
        return "the slice is not in the allowed NSSAI";
    }
    // TS 24.526 4.2.2.3 NOTE 3A
    if (request.dnn && role != Role::WAgf) {
        const Ladn* ladn = findLadn(network, *request.dnn);
        if (ladn != nullptr && !isAtAny(network, ursp::Area::Kind::TrackingAreas, ladn->trackingAreas)) {
            return "outside the service area of the LADN";
        }
    }
    return std::nullopt;
}

}  // namespace urspd
