#include "store/format.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <boost/crc.hpp>
#include <nlohmann/json.hpp>

namespace urspd {
namespace {

using Json = nlohmann::json;

constexpr std::string_view fileMagic = "urspd-policy ";
constexpr std::string_view fileVersion = "1 ";

std::string headerFor(std::string_view body) {
    boost::crc_32_type crc;
    crc.process_bytes(body.data(), body.size());
    return fmt::format("{}{}{:08x}\n", fileMagic, fileVersion, crc.checksum());
}

template <typename Read>
auto unseal(std::string_view text, Read read) {
    if (!text.starts_with(fileMagic)) {
        throw ursp::Error("it is not a stored policy");
    }
    if (!text.substr(fileMagic.size()).starts_with(fileVersion)) {
        throw ursp::Error("it has a format version that this release does not know");
    }
    const std::string_view body = text.substr(text.find('\n') + 1);
    if (!text.starts_with(headerFor(body))) {
        throw ursp::Error("its checksum is wrong");
    }
    try {
        return read(Json::parse(body));
    } catch (const Json::exception&) {
        throw ursp::Error("its contents do not have the expected form");
    }
}

template <typename T>
T numberOf(const Json& value) {
    if (!value.is_number_unsigned() || value.get<std::uint64_t>() > std::numeric_limits<T>::max()) {
        throw ursp::Error("a number in it is out of range");
    }
    return value.get<T>();
}

template <typename Range, typename Convert>
Json arrayOf(const Range& values, Convert convert) {
    Json array = Json::array();
    for (const auto& value : values) {
        array.push_back(convert(value));
    }
    return array;
}

template <typename Convert>
auto vectorOf(const Json& array, Convert convert) {
    std::vector<decltype(convert(array))> values;
    for (const auto& value : array.get_ref<const Json::array_t&>()) {
        values.push_back(convert(value));
    }
    return values;
}

Json writePlmn(const ursp::Plmn& plmn) {
    return toString(plmn);
}

ursp::Plmn readPlmn(const Json& value) {
    return ursp::Plmn::parse(value.get<std::string>());
}

Json writeParts(const Section& section) {
    return arrayOf(section.parts, [](const ursp::Part& part) {
        return Json{{"type", part.type}, {"contents", ursp::toHex(part.contents)}};
    });
}

Section readParts(const Json& parts) {
    return Section::decode(vectorOf(parts, [](const Json& part) {
        return ursp::Part{.type = static_cast<ursp::PartType>(numberOf<std::uint8_t>(part.at("type"))),
                          .contents = ursp::fromHex(part.at("contents").get<std::string>())};
    }));
}

Json writeTuple(const ursp::VpsTuple& tuple) {
    const auto writeNetworks = [](const ursp::VpsNetworks& entry) {
        return Json{{"kind", entry.kind}, {"plmns", arrayOf(entry.plmns, writePlmn)}, {"mccs", entry.mccs}};
    };
    return {{"id", tuple.id}, {"networks", arrayOf(tuple.networks, writeNetworks)}, {"upscs", tuple.upscs}};
}

ursp::VpsTuple readTuple(const Json& tuple) {
    const auto readNetworks = [](const Json& entry) {
        return ursp::VpsNetworks{
            .kind = static_cast<ursp::VpsNetworks::Kind>(numberOf<std::uint8_t>(entry.at("kind"))),
            .plmns = vectorOf(entry.at("plmns"), readPlmn),
            .mccs = vectorOf(entry.at("mccs"), numberOf<std::uint16_t>)};
    };
    return {.id = numberOf<std::uint8_t>(tuple.at("id")),
            .networks = vectorOf(tuple.at("networks"), readNetworks),
            .upscs = vectorOf(tuple.at("upscs"), numberOf<std::uint16_t>)};
}

}  // namespace

std::uint32_t fingerprint(const ursp::Policy& policy) {
    boost::crc_32_type crc;
    for (const auto& part : ursp::partsOf(policy)) {
        crc.process_bytes(part.contents.data(), part.contents.size());
    }
    return crc.checksum();
}

std::string seal(std::string_view body) {
    return headerFor(body).append(body);
}

std::string toStoredText(const SignalledPolicy& policy) {
    const auto writeSection = [](const auto& entry) {
        return Json{{"plmn", writePlmn(entry.first.plmn)},
                    {"upsc", entry.first.upsc},
                    {"parts", writeParts(entry.second)}};
    };
    Json body{{"sections", arrayOf(policy.table.sections, writeSection)},
              {"vps", arrayOf(policy.table.tuples, writeTuple)}};
    if (policy.supi) {
        body["supi"] = *policy.supi;
    }
    if (policy.homePlmn) {
        body["home-plmn"] = writePlmn(*policy.homePlmn);
    }
    return seal(body.dump() + '\n');
}

std::string toStoredText(const StoredLoad& policy) {
    Json body{{"parts", writeParts(policy.section)}, {"replaces", policy.replaces}};
    for (const auto& owner : policy.andspOwners) {
        body["andsp-owners"].push_back(owner ? writePlmn(*owner) : Json());
    }
    return seal(body.dump() + '\n');
}

SignalledPolicy parseSignalled(std::string_view text) {
    return unseal(text, [](const Json& body) {
        SignalledPolicy policy{.table = {.tuples = vectorOf(body.at("vps"), readTuple)}};
        for (const auto& section : body.at("sections").get_ref<const Json::array_t&>()) {
            const SectionId id{readPlmn(section.at("plmn")), numberOf<std::uint16_t>(section.at("upsc"))};
            policy.table.sections[id] = readParts(section.at("parts"));
        }
        if (body.contains("supi")) {
            policy.supi = body.at("supi").get<std::string>();
        }
        if (body.contains("home-plmn")) {
            policy.homePlmn = readPlmn(body.at("home-plmn"));
        }
        return policy;
    });
}

StoredLoad parseLoaded(std::string_view text) {
    return unseal(text, [](const Json& body) {
        const auto readOwner = [](const Json& owner) {
            return owner.is_null() ? std::nullopt : std::optional(readPlmn(owner));
        };
        return StoredLoad{readParts(body.at("parts")), numberOf<std::uint32_t>(body.at("replaces")),
                          vectorOf(body.value("andsp-owners", Json::array()), readOwner)};
    });
}

}  // namespace urspd
