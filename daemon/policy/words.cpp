#include "policy/words.hpp"

#include <algorithm>
#include <charconv>
#include <map>
#include <numeric>
#include <vector>

#include <fmt/format.h>

#include <ursp/error.hpp>
#include <ursp/text.hpp>

namespace ursp {
namespace {

constexpr std::size_t longestQuote = 80;

/// Edits from one to the other, where swapping two neighbours is one edit.
std::size_t editDistance(std::string_view from, std::string_view to) {
    std::vector<std::size_t> older(to.size() + 1);
    std::vector<std::size_t> previous(older);
    std::vector<std::size_t> row(older);
    std::iota(row.begin(), row.end(), 0);
    for (std::size_t i = 1; i <= from.size(); ++i) {
        older.swap(previous);
        previous.swap(row);
        row[0] = i;
        for (std::size_t j = 1; j <= to.size(); ++j) {
            const std::size_t change = from[i - 1] == to[j - 1] ? 0 : 1;
            row[j] = std::min({previous[j] + 1, row[j - 1] + 1, previous[j - 1] + change});
            if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1]) {
                row[j] = std::min(row[j], older[j - 2] + 1);
            }
        }
    }
    return row.back();
}

/// The word of the specification for an everyday one, if it is among `words`; else what was typed.
std::string inSpecificationTerms(std::string typed, Words words) {
    static const std::map<std::string_view, std::string_view> terms{
        {"domain", "fqdn"}, {"host", "fqdn"}, {"hostname", "fqdn"}, {"slice", "snssai"},       {"apn", "dnn"},
        {"app", "app-id"},  {"dscp", "tos"},  {"vlan", "ctag-vid"}, {"priority", "precedence"}};
    const auto term = terms.find(typed);
    const bool known =
        term != terms.end() && std::find(words.begin(), words.end(), term->second) != words.end();
    return known ? std::string(term->second) : std::move(typed);
}

}  // namespace

std::string toLower(std::string_view text) {
    std::string lower(text);
    for (char& c : lower) {
        if (c >= 'A' && c <= 'Z') {
            c = static_cast<char>(c - 'A' + 'a');
        }
    }
    return lower;
}

std::string_view stripped(std::string_view text, std::string_view characters) {
    text.remove_prefix(std::min(text.find_first_not_of(characters), text.size()));
    return text.substr(0, text.find_last_not_of(characters) + 1);
}

std::string quote(std::string_view text) {
    return '"' + printable(text.substr(0, longestQuote)) + (text.size() > longestQuote ? "...\"" : "\"");
}

std::size_t utf8Length(std::string_view text) {
    const auto octet = [&](std::size_t i) -> unsigned {
        return i < text.size() ? static_cast<std::uint8_t>(text[i]) : 0x100;
    };
    const unsigned lead = octet(0);
    if (lead < 0x80) {
        return 1;
    }
    if (lead < 0xc2 || lead > 0xf4) {
        return 0;
    }
    // RFC 3629 section 4: no overlong forms, no surrogates, nothing past U+10FFFF.
    if ((lead == 0xe0 && octet(1) < 0xa0) || (lead == 0xed && octet(1) > 0x9f) ||
        (lead == 0xf0 && octet(1) < 0x90) || (lead == 0xf4 && octet(1) > 0x8f)) {
        return 0;
    }
    const std::size_t length = 2 + (lead >= 0xe0 ? 1 : 0) + (lead >= 0xf0 ? 1 : 0);
    for (std::size_t i = 1; i < length; ++i) {
        if (octet(i) < 0x80 || octet(i) > 0xbf) {
            return 0;
        }
    }
    return length;
}

bool isControl(std::string_view character) {
    const auto last = static_cast<std::uint8_t>(character.back());
    if (character.size() == 1) {
        return last < 0x20 || last == 0x7f;
    }
    return (character.starts_with("\xc2") && last < 0xa0) ||
           (character.starts_with("\xe2\x80") && last >= 0xa8 && last <= 0xae) ||
           (character.starts_with("\xe2\x81") && last >= 0xa6 && last <= 0xa9);
}

std::optional<std::uint64_t> parseDigits(std::string_view text, int base) {
    std::uint64_t value = 0;
    const char* end = text.data() + text.size();
    const auto result = std::from_chars(text.data(), end, value, base);
    if (result.ec != std::errc() || result.ptr != end) {
        return std::nullopt;
    }
    return value;
}

std::uint64_t parseNumber(std::string_view text, std::uint64_t min, std::uint64_t max) {
    const bool hex = text.starts_with("0x") || text.starts_with("0X");
    const auto value = hex ? parseDigits(text.substr(2), 16) : parseDigits(text, 10);
    if (!value || *value < min || *value > max) {
        throw Error(fmt::format("{} is not a number from {} to {}", quote(text), min, max));
    }
    return *value;
}

std::size_t parseWord(std::string_view text, Words words, std::string_view what) {
    for (std::size_t i = 0; i < words.size(); ++i) {
        if (equalIgnoringCase(text, words[i])) {
            return i;
        }
    }
    const std::string typed = inSpecificationTerms(toLower(text.substr(0, longestQuote)), words);
    const auto nearest = std::min_element(words.begin(), words.end(), [&](auto left, auto right) {
        return editDistance(typed, left) < editDistance(typed, right);
    });
    std::string message = fmt::format("unknown {} {}", what, quote(text));
    if (nearest != words.end()) {
        message += fmt::format("; did you mean \"{}\"?", *nearest);
        if (editDistance(typed, *nearest) > 2 && words.size() > 1) {
            const char* separator = " Known: ";
            for (const auto word : words) {
                message.append(separator).append(word);
                separator = ", ";
            }
        }
    }
    throw Error(message);
}

}  // namespace ursp
