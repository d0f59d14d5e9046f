#include "probe/privacy.hpp"

#include <algorithm>
#include <sstream>

#include <ursp/text.hpp>

namespace urspd::probe {

namespace {

constexpr std::size_t shownOfIdentity = 5;
/// Dates and version numbers are shorter.
constexpr std::size_t longNumber = 9;
constexpr std::size_t maxLines = 48;
constexpr std::size_t maxLineSize = 300;

}  // namespace

std::string maskIdentity(std::string_view identity) {
    const auto shown = std::min(identity.size() / 2, shownOfIdentity);
    return std::string(identity.substr(0, shown)).append(identity.size() - shown, '*');
}

std::string maskNumbers(std::string_view text) {
    constexpr std::string_view digits = "0123456789";
    auto masked = ursp::printable(text);
    for (auto start = masked.find_first_of(digits); start != std::string::npos;) {
        const auto end = std::min(masked.find_first_not_of(digits, start), masked.size());
        if (end - start >= longNumber) {
            masked.replace(start, end - start, end - start, '*');
        }
        start = masked.find_first_of(digits, end);
    }
    return masked;
}

// +CGDCONT: id,"type","APN","address",...
std::string maskContextAddress(std::string line) {
    std::size_t start = 0;
    for (int field = 0; field < 3; ++field) {
        if (start = line.find(',', start); start++ == std::string::npos) {
            return line;
        }
    }
    const auto size = std::min(line.find(',', start), line.size()) - start;
    return size > 2 ? line.replace(start, size, "\"*\"") : line;
}

std::vector<std::string> linesAnswering(std::string_view command, std::string_view reply) {
    const auto name = command.substr(0, command.find_first_of("=?"));
    // Those without a parameter, such as +CGMM, answer with one bare line, which comes last.
    const bool bare = name == command;
    std::vector<std::string> lines;
    std::istringstream text{std::string(reply)};
    for (std::string line; std::getline(text, line) && lines.size() < maxLines;) {
        line.resize(std::min(line.size(), maxLineSize));
        if (bare && !line.starts_with('+') && !line.starts_with("AT+")) {
            lines = {line};
        } else if (line.starts_with(std::string(name) + ":") ||
                   (name == "+C5GNSSAIRDP" && line.starts_with('"'))) {
            lines.push_back(line);
        }
    }
    return lines;
}

}  // namespace urspd::probe
