#include "input/usim.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <ursp/check.hpp>

#include "policy/rule_codec.hpp"
#include "policy/wire_values.hpp"

namespace urspd::input {
namespace {

/// A length in the form of ISO/IEC 8825-1, and a reader for what it covers.
ursp::Reader berBlock(ursp::Reader& reader, const std::string& field) {
    constexpr std::size_t longForm = 0x80;
    constexpr std::size_t mostLengthOctets = 3;
    std::size_t size = reader.u8(field + " length");
    if (size >= longForm) {
        const std::size_t lengthOctets = size - longForm;
        if (lengthOctets == 0 || lengthOctets > mostLengthOctets) {
            reader.fail(fmt::format("{:#04x} does not start a BER length", size));
        }
        reader.explain([&] { return fmt::format("in the next {}", lengthOctets); });
        size = static_cast<std::size_t>(reader.number(lengthOctets, field + " length"));
    }
    return reader.enter(size);
}

std::vector<NetworkRules> decodeDataObjects(ursp::Reader& reader) {
    constexpr std::uint8_t rulesTag = 0x80;
    const auto onlyPaddingLeft = [&reader] {
        const auto rest = reader.remaining();
        return std::all_of(rest.begin(), rest.end(), [](std::uint8_t octet) { return octet == 0xff; });
    };
    std::vector<NetworkRules> networks;
    while (!onlyPaddingLeft()) {
        if (const auto tag = reader.u8("tag"); tag != rulesTag) {
            reader.fail(fmt::format("{:#04x} starts neither URSP rules (0x80) nor the padding", tag));
        }
        reader.explain([] { return "URSP rules data object"; });
        for (auto object = berBlock(reader, "data object"); !object.empty();) {
            const auto plmn = ursp::decodePlmn(object);
            auto rules = berBlock(object, "rules");
            networks.push_back({plmn, ursp::decodeRuleList(rules)});
        }
    }
    if (!reader.empty() || networks.empty()) {
        reader.rest("padding");
    }
    if (networks.empty()) {
        reader.fail("is all there is: the file holds no rules");
    }
    return networks;
}

}  // namespace

std::vector<NetworkRules> decodeUsimFile(ursp::ByteView octets, ursp::Trace trace) {
    return ursp::decodeWith(octets, trace, decodeDataObjects);
}

NetworkRules chooseNetwork(std::vector<NetworkRules> networks, const std::optional<ursp::Plmn>& wanted) {
    constexpr std::size_t mostChoicesShown = 8;
    std::vector<ursp::Plmn> present;
    NetworkRules chosen{.plmn = wanted.value_or(networks.front().plmn)};
    for (auto& network : networks) {
        if (present.size() < mostChoicesShown &&
            std::count(present.begin(), present.end(), network.plmn) == 0) {
            present.push_back(network.plmn);
        }
        if (network.plmn == chosen.plmn) {
            std::move(network.rules.begin(), network.rules.end(), std::back_inserter(chosen.rules));
        }
    }
    if (wanted ? chosen.rules.empty() : present.size() > 1) {
        std::string choices;
        for (const auto& plmn : present) {
            choices += fmt::format("{}--format usim:{}", choices.empty() ? "" : " or ", toString(plmn));
        }
        throw ursp::Error(wanted ? fmt::format("it has no rules for {}; try {}", toString(*wanted), choices)
                                 : "ambiguous: it has rules for several networks; choose with " + choices);
    }
    ursp::putAside(chosen.rules);
    return chosen;
}

}  // namespace urspd::input
