#include "input/framing_choice.hpp"

#include <algorithm>
#include <array>

#include <fmt/format.h>

#include "input/capture.hpp"
#include "input/framing.hpp"
#include "input/limits.hpp"
#include "input/usim.hpp"

namespace urspd::input {
namespace {

constexpr std::array octetFramings{Framing::Nas,   Framing::Command, Framing::List,    Framing::Sections,
                                   Framing::Rules, Framing::Usim,    Framing::Payloads};

/// Two octets make a COMPLETE, and much else can pass for its optional elements. So a reply counts only
/// if it has no octet that the decoder skipped.
bool isTelling(const Delivery& delivery) {
    return std::holds_alternative<ursp::Command>(delivery.message) ||
           ursp::encodeMessage(delivery.message).size() == delivery.octets.size();
}

bool fits(Framing framing, ursp::ByteView octets) {
    try {
        if (framing == Framing::Usim) {
            // Which of several networks is meant is a later question.
            return !decodeUsimFile(octets).empty();
        }
        const auto contents = unframe({.framing = framing}, octets);
        return contents.policy || (!contents.deliveries.empty() &&
                                   (framing != Framing::Command || isTelling(contents.deliveries.front())));
    } catch (const ursp::Error&) {
        return false;
    }
}

/// Lengths can add up by chance: a section list of the network 310-260 often passes for one rule with a
/// descriptor of 0x62 octets. So a reading counts for more if it yields something that a UE could use.
bool isUsable(Framing framing, ursp::ByteView octets) {
    try {
        const auto contents = unframe({.framing = framing}, octets);
        if (contents.policy) {
            const auto& rules = contents.policy->rules;
            return std::any_of(rules.begin(), rules.end(),
                               [](const ursp::Rule& rule) { return !rule.ignored; });
        }
        for (const auto& delivery : contents.deliveries) {
            if (const auto* command = std::get_if<ursp::Command>(&delivery.message)) {
                ursp::policyOf(*command);
            }
        }
        return true;
    } catch (const ursp::Error&) {
        return false;
    }
}

/// Counts the fields that make sense in this framing. A broken one weighs only half against them,
/// because a message that is cut short has a broken length at every level.
int plausibility(Framing framing, ursp::ByteView octets) {
    constexpr std::size_t sampledOctets = 512;
    constexpr int nasSignatureBonus = 8;
    std::vector<ursp::Annotation> fields;
    try {
        unframe({.framing = framing}, octets.first(std::min(octets.size(), sampledOctets)),
                {.annotations = &fields});
    } catch (const ursp::Error&) {
        // The annotations say how far it got.
    }
    const bool nasSignature = octets.size() > 1 && octets[0] == 0x7e && octets[1] <= 4;
    int score = framing == Framing::Nas && nasSignature ? nasSignatureBonus : 0;
    for (const auto& field : fields) {
        score += field.broken ? -1 : 2;
    }
    return score;
}

std::optional<Framing> likeliestFraming(ursp::ByteView octets) {
    constexpr int leastPlausibility = 5;
    std::optional<Framing> best;
    int bestScore = leastPlausibility - 1;
    for (const auto framing : octetFramings) {
        // Any octets pass for the start of a multiple-payloads container.
        if (const int score = framing == Framing::Payloads ? 0 : plausibility(framing, octets);
            score > bestScore) {
            best = framing;
            bestScore = score;
        }
    }
    return best;
}

ursp::Error ambiguity(const std::vector<Framing>& framings) {
    std::string choices;
    for (const auto framing : framings) {
        const Format format{.framing = framing};
        choices += fmt::format("{}{} (--format {})", choices.empty() ? "" : " or ", describe(format),
                               toString(format));
    }
    return ursp::Error{"ambiguous: it reads as " + choices};
}

}  // namespace

std::vector<Framing> fittingFramings(ursp::ByteView octets) {
    std::vector<Framing> fitting;
    if (octets.size() <= maxPolicyOctets) {
        std::copy_if(octetFramings.begin(), octetFramings.end(), std::back_inserter(fitting),
                     [octets](Framing framing) { return fits(framing, octets); });
    }
    return fitting;
}

Framing chooseFraming(ursp::ByteView octets, Spelling spelling) {
    const auto fitting = fittingFramings(octets);
    if (fitting.size() > 1) {
        auto usable = fitting;
        std::erase_if(usable, [octets](Framing framing) { return !isUsable(framing, octets); });
        return usable.size() == 1 ? usable.front() : throw ambiguity(usable.empty() ? fitting : usable);
    }
    if (fitting.size() == 1) {
        // Rules that are all ignored may well be a broken message of another framing.
        const bool doubtful = fitting.front() == Framing::Rules && !isUsable(Framing::Rules, octets);
        return doubtful ? likeliestFraming(octets).value_or(Framing::Rules) : fitting.front();
    }
    if (const auto framing = isPacket(octets) ? Framing::Ngap : likeliestFraming(octets)) {
        return *framing;
    }
    constexpr std::size_t shown = 8;
    throw ursp::Error(fmt::format(
        "read as {}, it starts with {}, which fits no framing of a policy; name one with --format to see why",
        describe({.spelling = spelling}), ursp::toHex(octets.first(std::min(octets.size(), shown)))));
}

}  // namespace urspd::input
