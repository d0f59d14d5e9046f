#include "input/at_log.hpp"

#include <algorithm>
#include <charconv>
#include <optional>
#include <string>

#include <fmt/format.h>
#include <ursp/error.hpp>

#include "input/limits.hpp"
#include "input/lines.hpp"

namespace urspd::input {
namespace {

constexpr std::string_view reportName = "+CRUEPOLICY";

/// Takes the word and the blanks after it, if the text starts with the word.
bool takeWord(std::string_view& rest, std::string_view word) {
    if (!rest.starts_with(word)) {
        return false;
    }
    rest.remove_prefix(word.size());
    rest.remove_prefix(leadingBlanks(rest));
    return true;
}

std::optional<std::size_t> takeNumberAndComma(std::string_view& rest) {
    std::size_t number = 0;
    const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), number);
    rest.remove_prefix(static_cast<std::size_t>(end - rest.data()));
    rest.remove_prefix(leadingBlanks(rest));
    return error == std::errc() && takeWord(rest, ",") ? std::optional(number) : std::nullopt;
}

/// A terminal may have wrapped the data, so it goes on in the next line while digits are missing.
ursp::Bytes takeReportData(std::string_view& rest, std::size_t announced, const Line& line) {
    takeWord(rest, "\"");
    std::string digits;
    do {
        const std::size_t count = leadingHexDigits(rest);
        digits += rest.substr(0, count);
        rest.remove_prefix(count);
    } while (digits.size() / 2 < announced && takeWord(rest, "\n"));
    if (digits.size() % 2 != 0 || digits.size() / 2 != announced) {
        throw errorAt(line, fmt::format("{} announces {} octets, but {} hex digits follow", reportName,
                                        announced, digits.size()));
    }
    return ursp::fromHex(digits);
}

/// `rest` starts after the name. Gives nothing for an echoed command or an answer without data.
std::optional<ursp::Bytes> takeReport(std::string_view& rest, const Line& line) {
    const bool unsolicited = takeWord(rest, "U:");
    if (!unsolicited && !(takeWord(rest, ":") && takeNumberAndComma(rest))) {
        return std::nullopt;
    }
    const auto announced = takeNumberAndComma(rest);
    if (!announced && unsolicited) {
        throw errorAt(line, "expected +CRUEPOLICYU: <octets>,<hex>");
    }
    return announced.value_or(0) > 0 ? std::optional(takeReportData(rest, *announced, line)) : std::nullopt;
}

}  // namespace

Pieces sectionsInAtLog(std::string_view text) {
    Pieces pieces;
    std::size_t octets = 0;
    Line line{.number = 1};
    // Only a whole line is a comment here, since a report may follow a shell's prompt.
    bool comment = text.starts_with('#');
    auto counted = text;
    for (auto rest = text; resemblesAtLog(rest);) {
        rest.remove_prefix(rest.find(reportName) + reportName.size());
        const auto passed = counted.substr(0, counted.size() - rest.size());
        counted = rest;
        line.number += static_cast<std::size_t>(std::count(passed.begin(), passed.end(), '\n'));
        if (const auto lineEnd = passed.rfind('\n'); lineEnd != std::string_view::npos) {
            comment = passed[lineEnd + 1] == '#';
        }
        if (auto data = comment ? std::nullopt : takeReport(rest, line)) {
            octets += data->size();
            pieces.found.push_back({fmt::format("line {}", line.number), std::move(*data)});
        }
        if (octets > maxPolicyOctets) {
            throw errorAt(line, fmt::format("more than the limit of {} octets of policy", maxPolicyOctets));
        }
    }
    if (pieces.found.empty()) {
        throw ursp::Error("no +CRUEPOLICYU line with data found");
    }
    return pieces;
}

bool resemblesAtLog(std::string_view text) {
    return text.find(reportName) != std::string_view::npos;
}

}  // namespace urspd::input
