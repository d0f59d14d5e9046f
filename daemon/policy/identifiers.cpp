#include <ursp/identifiers.hpp>

#include <algorithm>

#include <fmt/format.h>

#include <ursp/error.hpp>
#include <ursp/text.hpp>

#include "policy/vocabulary.hpp"

namespace ursp {
namespace {

constexpr Vocabulary<5> sessionTypeNames{
    "session type", {"ipv4", "ipv6", "ipv4v6", "unstructured", "ethernet"}, {1, 2, 3, 4, 5}};

constexpr Vocabulary<2> accessNames{"access", {"3gpp", "non-3gpp"}, {1, 2}};

constexpr Vocabulary<16> capabilityNames{
    "capability",
    {"ims", "mms", "supl", "internet", "lcs-user-plane", "iot-delay-tolerant", "iot-non-delay-tolerant",
     "downlink-streaming", "uplink-streaming", "vehicular", "real-time-interactive", "unified-communications",
     "background", "mission-critical", "time-critical", "low-latency-loss-tolerant"},
    {0x01, 0x02, 0x04, 0x08, 0x10, 0xa1, 0xa2, 0xa3, 0xa4, 0xa5, 0xa6, 0xa7, 0xa8, 0xa9, 0xaa, 0xab}};

std::uint8_t parseSlice(std::string_view text, std::optional<std::uint32_t>& sd) {
    const auto dash = text.find('-');
    if (dash != std::string_view::npos) {
        auto digits = text.substr(dash + 1);
        if (digits.starts_with("0x") || digits.starts_with("0X")) {
            digits.remove_prefix(2);
        }
        const auto value = parseDigits(digits, 16);
        if (!value || digits.size() != 6) {
            throw Error("the SD must be six hex digits");
        }
        sd = static_cast<std::uint32_t>(*value);
    }
    return parseNumber<std::uint8_t>(text.substr(0, dash));
}

std::string sliceText(std::uint8_t sst, std::optional<std::uint32_t> sd) {
    return sd ? fmt::format("{}-{:06x}", sst, *sd) : std::to_string(sst);
}

}  // namespace

Plmn Plmn::parse(std::string_view text) {
    if ((text.size() == 6 || text.size() == 7) && text[3] == '-') {
        const auto mcc = parseDigits(text.substr(0, 3), 10);
        const auto mnc = parseDigits(text.substr(4), 10);
        if (mcc && mnc) {
            return {static_cast<std::uint16_t>(*mcc), static_cast<std::uint16_t>(*mnc), text.size() == 7};
        }
    }
    throw Error(quote(text) + " is not a PLMN such as 001-01: three digits of MCC, two or three of MNC");
}

Snssai Snssai::parse(std::string_view text) {
    try {
        Snssai snssai;
        const auto slash = text.find('/');
        snssai.sst = parseSlice(text.substr(0, slash), snssai.sd);
        if (slash != std::string_view::npos) {
            snssai.mappedSst = parseSlice(text.substr(slash + 1), snssai.mappedSd);
        }
        if (snssai.mappedSd && !snssai.sd) {
            throw Error("a mapped SD needs an SD");
        }
        return snssai;
    } catch (const Error& error) {
        throw Error(fmt::format("{} is not an S-NSSAI such as 1 or 1-0007d0: {}", quote(text), error.what()));
    }
}

bool sameSlice(const Snssai& left, const Snssai& right) {
    constexpr std::uint32_t none = 0xffffff;
    return left.sst == right.sst && left.sd.value_or(none) == right.sd.value_or(none);
}

Uuid Uuid::parse(std::string_view text) {
    std::string digits(text);
    if (text.size() == 36 && text[8] == '-' && text[13] == '-' && text[18] == '-' && text[23] == '-') {
        std::erase(digits, '-');
    }
    if (digits.size() != 32 || digits.find_first_not_of("0123456789abcdefABCDEF") != std::string::npos) {
        throw Error(quote(text) + " is not a UUID such as 97a498e3-fc92-5c94-8986-0333d06e4e47");
    }
    Uuid uuid;
    const Bytes octets = fromHex(digits);
    std::copy(octets.begin(), octets.end(), uuid.octets.begin());
    return uuid;
}

SessionType parseSessionType(std::string_view text) {
    return SessionType{sessionTypeNames.parseName(text)};
}

Access parseAccess(std::string_view text) {
    return Access{accessNames.parseName(text)};
}

Capability parseCapability(std::string_view text) {
    return Capability{capabilityNames.parseNameOrNumber(text)};
}

std::uint8_t parseProtocol(std::string_view text) {
    return protocolNames.parseNameOrNumber(text);
}

std::string toString(const Plmn& plmn) {
    return fmt::format("{:03}-{:0{}}", plmn.mcc, plmn.mnc, plmn.threeDigitMnc ? 3 : 2);
}

std::string toString(const Snssai& snssai) {
    const std::string text = sliceText(snssai.sst, snssai.sd);
    return snssai.mappedSst ? text + '/' + sliceText(*snssai.mappedSst, snssai.mappedSd) : text;
}

std::string toString(const Uuid& uuid) {
    std::string text = toHex(uuid.octets);
    for (const std::size_t position : {8U, 13U, 18U, 23U}) {
        text.insert(position, 1, '-');
    }
    return text;
}

std::string toString(SessionType type) {
    return sessionTypeNames.nameOf(static_cast<std::uint8_t>(type));
}

std::string toString(Access access) {
    return accessNames.nameOf(static_cast<std::uint8_t>(access));
}

std::string toString(Capability capability) {
    return capabilityNames.nameOf(static_cast<std::uint8_t>(capability));
}

}  // namespace ursp
