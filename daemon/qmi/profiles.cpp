#include "qmi/profiles.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <ursp/error.hpp>

#include "modem/at/commands.hpp"
#include "modem/profile_match.hpp"
#include "modem/session_types.hpp"
#include "selection/reuse.hpp"

namespace urspd::qmi {

namespace {

using ursp::SessionType;

void requireExpressible(const SessionRequest& request) {
    if (request.type == SessionType::Ethernet || request.type == SessionType::Unstructured) {
        throw ursp::Error("urspd-qmi has only IP sessions");
    }
    if (request.multiAccess || request.pairId || request.rsn) {
        throw ursp::Error("QMI has no multi-access or redundant sessions");
    }
    if (!at::isPlainDnn(request.dnn.value_or(""))) {
        throw ursp::Error("the DNN has characters that cannot be given to a modem");
    }
}

way::StoredContext checkedListing(const ModemProfile& listed, const Contexts& contexts,
                                  const SessionRequest& request) {
    const auto stored = contexts.find(listed.id);
    if (stored != contexts.end() && !sameSlice(stored->second.snssai, listed.parameters.snssai)) {
        throw ursp::Error(
            fmt::format("context {} does not have the slice that modem.profiles gives it", listed.id));
    }
    return {listed.id, {.dnn = listed.parameters.dnn, .type = request.type}};
}

/// Given only an APN, firmware may pick any profile that has it, slice and all.
Way wayWithoutSlice(const Contexts& contexts, const SessionRequest& request) {
    const auto type = request.type.value_or(SessionType::Ipv4v6);
    bool sliceInTheWay = false;
    std::optional<int> plain;
    for (const auto& [id, context] : contexts) {
        if (!request.dnn || !sameDnn(context.dnn, request.dnn)) {
            continue;
        }
        if (beyondApn(context) != nullptr) {
            sliceInTheWay = true;
        } else if (!plain && (context.type == type || context.type == SessionType::Ipv4v6)) {
            plain = id;
        }
    }
    if (!sliceInTheWay) {
        return way::ByApn{};
    }
    return plain ? Way(way::StoredContext{*plain, request}) : way::OwnContext{};
}

bool fitsContext(const Profile& profile, const SessionRequest& parameters) {
    return sameDnn(profile.apn, parameters.dnn) && profile.type &&
           typeServes(*profile.type, parameters.type.value_or(SessionType::Ipv4v6));
}

/// For firmware that does not say which context a profile is.
const Profile* inferProfile(const way::StoredContext& context, const std::vector<Profile>& profiles,
                            const Contexts& contexts) {
    const auto isContextOfItsIndex = [&](const Profile& profile) {
        return contexts.contains(profile.index) && sameDnn(contexts.at(profile.index).dnn, profile.apn);
    };
    const bool sameNumbers =
        profiles.size() == contexts.size() && std::ranges::all_of(profiles, isContextOfItsIndex);
    const auto couldBeIt = [&](const Profile& profile) {
        return sameNumbers ? profile.index == context.id : fitsContext(profile, context.parameters);
    };
    if (std::ranges::count_if(profiles, couldBeIt) > 1) {
        throw ursp::Error(
            fmt::format("the modem does not tell which of its profiles is context {}", context.id));
    }
    const auto found = std::ranges::find_if(profiles, couldBeIt);
    return found != profiles.end() ? &*found : nullptr;
}

}  // namespace

Way chooseWay(const std::vector<ModemProfile>& listed, const Contexts& contexts,
              const SessionRequest& request) {
    requireExpressible(request);
    if (const auto entry = listedProfile(listed, request)) {
        return checkedListing(*entry, contexts, request);
    }
    return beyondApn(request) != nullptr ? way::OwnContext{} : wayWithoutSlice(contexts, request);
}

Profile profileOf(const way::StoredContext& context, const std::vector<Profile>& profiles,
                  const Contexts& contexts) {
    const auto tellsContext = [](const Profile& profile) { return profile.context.has_value(); };
    const Profile* profile = nullptr;
    if (std::ranges::none_of(profiles, tellsContext)) {
        profile = inferProfile(context, profiles, contexts);
    } else if (const auto found = std::ranges::find(profiles, std::optional(context.id), &Profile::context);
               found != profiles.end()) {
        profile = &*found;
    }
    if (profile == nullptr) {
        throw ursp::Error(fmt::format("the modem has no QMI profile for context {}", context.id));
    }
    if (!fitsContext(*profile, context.parameters)) {
        throw ursp::Error(fmt::format(R"(context {} is not as expected: it has the APN "{}" and the type {})",
                                      context.id, ursp::printable(profile->apn),
                                      profile->type ? toString(*profile->type) : "non-IP"));
    }
    return *profile;
}

std::vector<ursp::Family> familiesToAsk(const SessionRequest& request,
                                        const std::optional<Profile>& profile) {
    const auto asked = request.type.value_or(SessionType::Ipv4v6);
    const auto stored = profile ? profile->type.value_or(asked) : asked;
    std::vector<ursp::Family> families;
    for (const auto family : {ursp::Family::Ipv4, ursp::Family::Ipv6}) {
        if (carriesFamily(asked, family) && carriesFamily(stored, family)) {
            families.push_back(family);
        }
    }
    return families;
}

}  // namespace urspd::qmi
