#include <algorithm>
#include <cstdint>

#include <fmt/format.h>

#include "input/lines.hpp"
#include "input/spelling.hpp"

namespace urspd::input {
namespace {

constexpr std::size_t notBase64 = std::string_view::npos;

std::size_t base64Value(char character) {
    constexpr std::string_view alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    return alphabet.find(character == '-' ? '+' : character == '_' ? '/' : character);
}

/// JSON, which is where most base64 comes from, puts it in quotes.
std::string_view withoutQuotes(std::string_view text) {
    if (text.size() >= 2 && text.starts_with('"') && text.ends_with('"')) {
        return text.substr(1, text.size() - 2);
    }
    return text;
}

}  // namespace

ursp::Bytes readBase64(std::string_view text) {
    constexpr unsigned bitsPerCharacter = 6;
    ursp::Bytes octets;
    std::uint32_t bits = 0;
    unsigned bitCount = 0;
    bool padded = false;
    Line last;
    ContentLines lines(text, ContentLines::Slashes::MayBeBase64);
    while (const auto line = lines.next()) {
        last = *line;
        for (auto rest = withoutQuotes(line->text); !rest.empty(); rest.remove_prefix(1)) {
            if (rest.front() == '=') {
                padded = true;
                continue;
            }
            const std::size_t value = base64Value(rest.front());
            if (value == notBase64 || padded) {
                throw errorAt(last,
                              fmt::format("expected {} at {}", padded ? "the end of the base64" : "base64",
                                          quotedExcerpt(rest)));
            }
            bits = bits << bitsPerCharacter | static_cast<std::uint32_t>(value);
            bitCount += bitsPerCharacter;
            if (bitCount >= 8) {
                bitCount -= 8;
                octets.push_back(static_cast<std::uint8_t>(bits >> bitCount));
            }
        }
    }
    if (bitCount == bitsPerCharacter) {
        throw errorAt(last, "the base64 ends in the middle of an octet");
    }
    return octets;
}

bool resemblesBase64(std::string_view text) {
    const auto belongs = [](char character) {
        return character == '=' || base64Value(character) != notBase64;
    };
    bool any = false;
    ContentLines lines(text, ContentLines::Slashes::MayBeBase64);
    while (const auto line = lines.next()) {
        const auto content = withoutQuotes(line->text);
        if (!std::all_of(content.begin(), content.end(), belongs)) {
            return false;
        }
        any = true;
    }
    return any;
}

}  // namespace urspd::input
