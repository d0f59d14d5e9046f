#include "modem/profile_match.hpp"

#include "modem/parameter_match.hpp"
#include "selection/reuse.hpp"

namespace urspd {

const char* beyondApn(const SessionRequest& request) {
    if (request.snssai) {
        return "slice";
    }
    if (request.sscMode.value_or(1) != 1) {
        return "SSC mode";
    }
    return request.access == ursp::Access::Non3gpp ? "access" : nullptr;
}

std::optional<ModemProfile> listedProfile(const std::vector<ModemProfile>& profiles,
                                          const SessionRequest& request) {
    std::vector<SessionRequest> offers;
    std::vector<ModemProfile> entries;
    for (const auto& profile : profiles) {
        auto offer = profile.parameters;
        offer.sscMode = offer.sscMode.value_or(1);
        offer.access = offer.access.value_or(ursp::Access::ThreeGpp);
        if (request.snssai || (!offer.snssai && sameDnn(offer.dnn, request.dnn))) {
            offers.push_back(std::move(offer));
            entries.push_back(profile);
        }
    }
    const auto best = bestOffer(offers, request);
    return best ? std::optional(entries[*best]) : std::nullopt;
}

bool grantsSlice(const ursp::Snssai& granted, const ursp::Snssai& asked) {
    return sameSlice(granted, asked) ||
           (granted.mappedSst && sameSlice({*granted.mappedSst, granted.mappedSd}, asked));
}

}  // namespace urspd
