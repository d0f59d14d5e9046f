#include "input/lines.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <ursp/text.hpp>

namespace urspd::input {

std::optional<Line> ContentLines::next() {
    while (!rest_.empty()) {
        auto line = rest_.substr(0, rest_.find('\n'));
        rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
        ++number_;
        line = withoutComment(line.substr(leadingBlanks(line)));
        line = line.substr(0, line.find_last_not_of(" \t") + 1);
        if (!line.empty()) {
            return Line{number_, line};
        }
    }
    return std::nullopt;
}

std::string_view ContentLines::withoutComment(std::string_view line) const {
    if (line.starts_with(';')) {
        return {};
    }
    line = line.substr(0, line.find('#'));
    if (line.starts_with("//") && (slashes_ == Slashes::StartComment || line.find(' ') != line.npos)) {
        return {};
    }
    return line.substr(0, std::min(line.find(" //"), line.find("\t//")));
}

ursp::Error errorAt(const Line& line, std::string_view cause) {
    return ursp::Error{fmt::format("line {}: {}", line.number, cause)};
}

std::string quotedExcerpt(std::string_view text) {
    constexpr std::size_t longest = 24;
    return fmt::format("\"{}{}\"", ursp::printable(text.substr(0, longest)),
                       text.size() > longest ? "..." : "");
}

std::size_t leadingBlanks(std::string_view text) {
    constexpr std::string_view noBreakSpace = "\xc2\xa0";
    std::size_t count = 0;
    while (count < text.size()) {
        if (text[count] == ' ' || text[count] == '\t') {
            ++count;
        } else if (text.substr(count).starts_with(noBreakSpace)) {
            count += noBreakSpace.size();
        } else {
            break;
        }
    }
    return count;
}

std::size_t leadingHexDigits(std::string_view text) {
    const auto isHexDigit = [](char c) {
        return (c >= '0' && c <= '9') || (c >= 'a' && c <= 'f') || (c >= 'A' && c <= 'F');
    };
    return static_cast<std::size_t>(std::find_if_not(text.begin(), text.end(), isHexDigit) - text.begin());
}

bool hasHexPrefix(std::string_view text) {
    return text.starts_with("0x") || text.starts_with("0X");
}

}  // namespace urspd::input
