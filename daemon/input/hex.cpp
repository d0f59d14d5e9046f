#include <algorithm>
#include <string>

#include <fmt/format.h>

#include "input/lines.hpp"
#include "input/spelling.hpp"

namespace urspd::input {
namespace {

/// Brackets and quotes are what is left of an array or a string copied from a program.
constexpr std::string_view hexSeparators = ",:;-{}[]\"'";

std::size_t leadingSeparator(std::string_view text) {
    return hexSeparators.find(text.front()) != std::string_view::npos ? 1 : leadingBlanks(text);
}

std::size_t leadingPrefix(std::string_view text) {
    return hasHexPrefix(text) || text.starts_with("\\x") ? 2 : 0;
}

/// Takes one group of digits from the front of `rest`.
void appendGroup(std::string& digits, std::string_view& rest, const Line& line) {
    const auto group = rest;
    const std::size_t prefix = leadingPrefix(rest);
    rest.remove_prefix(prefix);
    const std::size_t count = leadingHexDigits(rest);
    if (count == 0) {
        throw errorAt(line, fmt::format("expected hex digits at {}", quotedExcerpt(group)));
    }
    if (prefix > 0 && count == 1) {
        digits += '0';
    }
    digits += rest.substr(0, count);
    rest.remove_prefix(count);
    // A terminal wraps a long string wherever it likes, so only a line end may split an octet.
    if (digits.size() % 2 != 0 && !rest.empty() && leadingSeparator(rest) > 0) {
        throw errorAt(line, fmt::format("{} has an odd number of hex digits",
                                        quotedExcerpt(group.substr(0, prefix + count))));
    }
}

}  // namespace

ursp::Bytes readHex(std::string_view text) {
    std::string digits;
    std::optional<Line> firstOddLine;
    ContentLines lines(text);
    while (const auto line = lines.next()) {
        for (auto rest = line->text; !rest.empty();) {
            if (const std::size_t separator = leadingSeparator(rest); separator > 0) {
                rest.remove_prefix(separator);
            } else {
                appendGroup(digits, rest, *line);
            }
        }
        if (digits.size() % 2 == 0) {
            firstOddLine.reset();
        } else if (!firstOddLine) {
            firstOddLine = line;
        }
    }
    if (firstOddLine) {
        throw errorAt(*firstOddLine, "odd number of hex digits: one is missing or one too many");
    }
    return ursp::fromHex(digits);
}

bool resemblesHex(std::string_view text) {
    constexpr std::size_t digitsPerSlip = 8;
    std::size_t digits = 0;
    std::size_t slips = 0;
    ContentLines lines(text);
    while (const auto line = lines.next()) {
        for (auto rest = line->text; !rest.empty();) {
            std::size_t taken = std::max(leadingSeparator(rest), leadingPrefix(rest));
            if (taken == 0) {
                taken = leadingHexDigits(rest);
                digits += taken;
            }
            if (taken == 0) {
                taken = 1;
                ++slips;
            }
            rest.remove_prefix(taken);
        }
    }
    return digits > slips * digitsPerSlip;
}

}  // namespace urspd::input
