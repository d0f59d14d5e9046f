#include "modem/modemmanager/profiles.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "modem/modemmanager/plan.hpp"
#include "modem/session_types.hpp"
#include "policy/words.hpp"
#include "selection/reuse.hpp"

namespace urspd::mm {

namespace {

std::string apnInWords(const std::optional<std::string>& apn) {
    return apn ? "the APN " + ursp::quote(*apn) : "no APN";
}

/// In ascending order.
std::vector<int> idsLike(const StoredProfiles& stored, const SessionRequest& definition) {
    std::vector<int> ids;
    for (const auto& profile : stored) {
        if (profile.id && sameDnn(profile.apn, definition.dnn) && profile.type == definition.type) {
            ids.push_back(*profile.id);
        }
    }
    std::ranges::sort(ids);
    return ids;
}

bool holdsSliceOf(const ModemProfile& entry, const SessionRequest& context) {
    return sameDnn(context.dnn, entry.parameters.dnn) && sameSlice(context.snssai, entry.parameters.snssai);
}

}  // namespace

const StoredProfile* findProfile(const StoredProfiles& stored, std::optional<int> id) {
    const auto found = std::ranges::find(stored, id, &Profile::id);
    return found == stored.end() ? nullptr : &*found;
}

std::optional<std::string> profileMismatch(const ModemProfile& entry, const StoredProfiles& stored) {
    const auto* profile = findProfile(stored, entry.id);
    if (profile == nullptr) {
        return fmt::format("the modem has no profile {}, which modem.profiles lists", entry.id);
    }
    // An entry without a DNN serves only requests that name none, for which any APN is right.
    if (entry.parameters.dnn && !sameDnn(profile->apn, entry.parameters.dnn)) {
        return fmt::format("the modem's profile {} has {}, but modem.profiles gives it {}", entry.id,
                           apnInWords(profile->apn), apnInWords(entry.parameters.dnn));
    }
    const auto listedType = entry.parameters.type.value_or(ursp::SessionType::Ipv4v6);
    if (profile->type && !typeServes(*profile->type, listedType)) {
        return fmt::format("the modem's profile {} has the type {}, but modem.profiles gives it {}", entry.id,
                           toString(*profile->type), toString(listedType));
    }
    return std::nullopt;
}

bool contradictsSlice(const Contexts& contexts, const ModemProfile& entry) {
    const auto showsSlice = [](const auto& context) { return context.second.snssai.has_value(); };
    const auto holdsIt = [&](const auto& context) { return holdsSliceOf(entry, context.second); };
    return std::ranges::any_of(contexts, showsSlice) && std::ranges::none_of(contexts, holdsIt);
}

Target ProfileIndexes::forListed(const ModemProfile& entry, const StoredProfiles& stored,
                                 const Contexts& contexts) const {
    const auto holdsSlice = [&](const auto& context) { return holdsSliceOf(entry, context.second); };
    int context = entry.id;
    if (const auto own = contexts.find(entry.id); own == contexts.end() || !holdsSlice(*own)) {
        const auto other = std::ranges::find_if(contexts, holdsSlice);
        context = other == contexts.end() ? context : other->first;
    }
    const auto hasApn = [&](const Profile& profile) { return sameDnn(profile.apn, entry.parameters.dnn); };
    const bool known = known_.contains(context) && known_.at(context) == entry.id;
    return {.profile = {entry.id, entry.parameters.dnn},
            .context = context,
            .ambiguous = !contexts.empty() && !known && std::ranges::count_if(stored, hasApn) > 1};
}

std::optional<Target> ProfileIndexes::forContext(int context, const Contexts& contexts,
                                                 const StoredProfiles& before, const StoredProfiles& after) {
    const auto own = contexts.find(context);
    const auto alike = own == contexts.end() ? std::vector<int>{} : idsLike(after, own->second);
    if (alike.empty()) {
        return std::nullopt;
    }
    const auto& definition = own->second;
    const auto target = [&](int index, bool guessed) {
        return Target{{index, definition.dnn, definition.type}, context, guessed, guessed};
    };

    std::vector<int> written;
    std::ranges::set_difference(alike, idsLike(before, definition), std::back_inserter(written));
    if (written.size() == 1 || alike.size() == 1) {
        known_[context] = written.size() == 1 ? written[0] : alike[0];
    }
    if (known_.contains(context) && std::ranges::count(alike, known_.at(context)) != 0) {
        return target(known_.at(context), false);
    }

    // Profiles are most likely in the order of their contexts.
    const auto rank = std::count_if(contexts.begin(), own, [&](const auto& other) {
        return sameDnn(other.second.dnn, definition.dnn) && other.second.type == definition.type;
    });
    auto guesses = alike;
    std::rotate(guesses.begin(), guesses.begin() + rank % std::ssize(guesses), guesses.end());
    auto& doubted = doubted_[context];
    const auto untried = std::ranges::find_if(guesses, [&](int index) { return !doubted.contains(index); });
    if (untried == guesses.end()) {
        doubted.clear();
    }
    return target(untried == guesses.end() ? guesses[0] : *untried, true);
}

void ProfileIndexes::confirm(const Target& target) {
    if (target.context && target.profile.id) {
        known_[*target.context] = *target.profile.id;
        doubted_.erase(*target.context);
    }
}

void ProfileIndexes::doubt(const Target& target) {
    if (target.context && target.profile.id) {
        known_.erase(*target.context);
        doubted_[*target.context].insert(*target.profile.id);
    }
}

Verdict judgeContext(Protocol protocol, const Target& target, const SessionRequest& request,
                     const ContextState& state) {
    const auto& granted = state.granted;
    const auto wrongProfile = [&](std::string_view why) {
        return Verdict{
            fmt::format("the modem's profile {} was connected, but {}", target.profile.id.value_or(0), why),
            true};
    };
    // On an AT modem the profile is the context.
    if (protocol == Protocol::Qmi) {
        if (state.active == false) {
            return wrongProfile(fmt::format("context {} is not active", target.context.value_or(0)));
        }
        if (!state.active && target.guessed) {
            return wrongProfile("the modem does not say which context that is");
        }
        if (!granted.dnn.empty() && target.profile.apn && !sameDnn(granted.dnn, target.profile.apn)) {
            return wrongProfile(
                fmt::format("context {} has {}", target.context.value_or(0), apnInWords(granted.dnn)));
        }
    }
    if (request.snssai && granted.snssai && !grantsSlice(*granted.snssai, *request.snssai)) {
        return {fmt::format("the network granted slice {} instead", toString(*granted.snssai))};
    }
    return {.sliceConfirmed = !request.snssai || granted.snssai};
}

}  // namespace urspd::mm
