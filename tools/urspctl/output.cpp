#include "output.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <ursp/error.hpp>
#include <ursp/text.hpp>

namespace urspctl {
namespace {

constexpr std::size_t columnGap = 2;

bool colourWanted() {
    const char* refusal = std::getenv("NO_COLOR");
    return isatty(STDOUT_FILENO) != 0 && (refusal == nullptr || *refusal == '\0');
}

std::size_t shownWidth(std::string_view text) {
    const auto shown = ursp::printable(text);
    const auto startsCharacter = [](unsigned char octet) { return (octet & 0xc0) != 0x80; };
    return static_cast<std::size_t>(std::count_if(shown.begin(), shown.end(), startsCharacter));
}

}  // namespace

std::string styled(std::string_view text, Tone tone) {
    static const bool colour = colourWanted();
    constexpr std::array codes{0, 1, 32, 33, 31, 2};
    auto safe = ursp::printable(text);
    if (!colour || tone == Tone::Plain) {
        return safe;
    }
    return fmt::format("\033[{}m{}\033[0m", codes.at(static_cast<std::size_t>(tone)), safe);
}

Table::Table(const std::vector<std::string>& headings) {
    if (!headings.empty()) {
        rows_.emplace_back();
        for (const auto& heading : headings) {
            rows_.back().emplace_back(heading, Tone::Heading);
        }
    }
}

void Table::add(std::vector<Cell> row) {
    for (auto& cell : row) {
        if (cell.text.empty()) {
            cell = {"-", Tone::Faint};
        }
    }
    rows_.push_back(std::move(row));
}

void Table::print() const {
    std::vector<std::size_t> widths;
    for (const auto& row : rows_) {
        widths.resize(std::max(widths.size(), row.size()));
        for (std::size_t column = 0; column + 1 < row.size(); ++column) {
            widths[column] = std::max(widths[column], shownWidth(row[column].text));
        }
    }
    for (const auto& row : rows_) {
        std::string line;
        for (std::size_t column = 0; column < row.size(); ++column) {
            line += styled(row[column].text, row[column].tone);
            if (column + 1 < row.size()) {
                line.append(widths[column] - shownWidth(row[column].text) + columnGap, ' ');
            }
        }
        fmt::print("{}\n", line);
    }
}

void Table::printOr(std::string_view ifEmpty) const {
    if (rows_.size() > 1) {
        print();
    } else {
        fmt::print("{}\n", ifEmpty);
    }
}

void printJson(const Json& value) {
    // ASCII only, so that no control character of any script reaches a terminal.
    fmt::print("{}\n", value.dump(2, ' ', true, Json::error_handler_t::replace));
}

void printProblem(std::string_view text) {
    std::fflush(stdout);
    std::fputs(("urspctl: " + ursp::printable(text) + "\n").c_str(), stderr);
}

void flushOutput() {
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) {
        throw ursp::Error(fmt::format("cannot write the output: {}", std::strerror(errno)));
    }
}

std::string counted(std::size_t number, std::string_view noun) {
    return fmt::format("{} {}{}", number, noun, number == 1 ? "" : "s");
}

std::string inOneLine(const Json& value) {
    if (value.is_string()) {
        return value.get<std::string>();
    }
    if (value.is_boolean()) {
        return value.get<bool>() ? "yes" : "no";
    }
    if (!value.is_structured()) {
        return value.is_null() ? "" : value.dump();
    }
    std::string text;
    for (const auto& item : value.items()) {
        if (!text.empty()) {
            text += value.is_array() ? "," : " ";
        }
        if (value.is_array()) {
            text += inOneLine(item.value());
        } else {
            text += item.value() == true ? item.key() : item.key() + "=" + inOneLine(item.value());
        }
    }
    return text;
}

std::string field(const Json& object, const std::string& key) {
    return object.contains(key) ? inOneLine(object.at(key)) : "";
}

}  // namespace urspctl
