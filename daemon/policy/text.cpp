#include <ursp/text.hpp>

#include <algorithm>

#include <fmt/format.h>

#include <ursp/error.hpp>

#include "policy/words.hpp"

namespace ursp {

std::string toHex(ByteView bytes) {
    constexpr std::string_view digits = "0123456789abcdef";
    std::string text;
    text.reserve(2 * bytes.size());
    for (const std::uint8_t octet : bytes) {
        text += digits[octet >> 4];
        text += digits[octet & 0xf];
    }
    return text;
}

Bytes fromHex(std::string_view text) {
    Bytes bytes;
    bytes.reserve(text.size() / 2);
    for (std::size_t i = 0; i < text.size(); i += 2) {
        const auto pair = text.substr(i, 2);
        const auto octet = parseDigits(pair, 16);
        if (!octet || pair.size() != 2) {
            throw Error(fmt::format("{} at character {} is not a pair of hex digits", quote(pair), i + 1));
        }
        bytes.push_back(static_cast<std::uint8_t>(*octet));
    }
    return bytes;
}

std::string printable(std::string_view text) {
    std::string safe;
    while (!text.empty()) {
        const std::size_t length = utf8Length(text);
        const auto character = text.substr(0, std::max<std::size_t>(length, 1));
        if (length == 0 || isControl(character)) {
            for (const char octet : character) {
                safe += fmt::format("\\x{:02x}", static_cast<std::uint8_t>(octet));
            }
        } else {
            safe += character;
        }
        text.remove_prefix(character.size());
    }
    return safe;
}

bool equalIgnoringCase(std::string_view left, std::string_view right) {
    return left.size() == right.size() && toLower(left) == toLower(right);
}

}  // namespace ursp
