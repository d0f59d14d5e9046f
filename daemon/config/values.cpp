#include "config/values.hpp"

#include <net/if.h>

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "net/link_pattern.hpp"

namespace urspd {
namespace {

using Units = std::map<std::string, std::uint64_t>;

/// A whole number and a unit, if it is one and does not come to more than `max`.
std::optional<std::uint64_t> parseQuantity(std::string_view text, const Units& units, std::uint64_t max) {
    const auto digits = text.substr(0, text.find_first_not_of("0123456789"));
    text.remove_prefix(digits.size());
    text.remove_prefix(text.starts_with(' ') ? 1 : 0);
    const auto number = ursp::parseDigits(digits, 10);
    const auto unit = units.find(ursp::toLower(text));
    if (!number || unit == units.end() || *number > max / unit->second) {
        return std::nullopt;
    }
    return *number * unit->second;
}

}  // namespace

std::chrono::milliseconds readDuration(const ursp::yaml::Node& node) {
    constexpr std::uint64_t second = 1000;
    constexpr std::uint64_t minute = 60 * second;
    constexpr std::uint64_t hour = 60 * minute;
    constexpr std::uint64_t day = 24 * hour;
    const Units units{{"ms", 1},       {"", second}, {"s", second}, {"m", minute},
                      {"min", minute}, {"h", hour},  {"d", day}};
    const auto duration = parseQuantity(node.text(), units, 365 * day);
    if (!duration) {
        node.fail(ursp::quote(node.text()) +
                  " is not a duration such as 500ms, 30s, 5m or 2h, of at most 365d");
    }
    return std::chrono::milliseconds(*duration);
}

std::chrono::milliseconds readPositiveDuration(const ursp::yaml::Node& node) {
    const auto duration = readDuration(node);
    if (duration.count() == 0) {
        node.fail("must be more than zero");
    }
    return duration;
}

std::size_t readSize(const ursp::yaml::Node& node) {
    const Units units{{"", 1}, {"k", 1U << 10}, {"kib", 1U << 10}, {"m", 1U << 20}, {"mib", 1U << 20}};
    const auto size = parseQuantity(node.text(), units, 1U << 30);
    if (!size) {
        node.fail(ursp::quote(node.text()) +
                  " is not a size such as 4096, 512KiB or 1MiB, of at most 1024MiB");
    }
    return static_cast<std::size_t>(*size);
}

std::filesystem::path readPath(const ursp::yaml::Node& node, const std::filesystem::path& directory) {
    if (node.text().empty() || node.text().find('\0') != std::string::npos) {
        node.fail("is not a path");
    }
    return directory / node.text();
}

std::string readLinkName(const ursp::yaml::Node& node) {
    // Beyond what the kernel forbids: what nftables would take for a quote or a wildcard.
    constexpr std::string_view forbidden = "/:%\"\\*";
    const auto& name = node.text();
    const auto allowed = [&](char letter) {
        return letter > ' ' && letter <= '~' && forbidden.find(letter) == std::string_view::npos;
    };
    if (name.empty() || name.size() >= IFNAMSIZ || name == "." || name == ".." ||
        !std::all_of(name.begin(), name.end(), allowed)) {
        node.fail(fmt::format("{} is not a link name: 1 to {} characters, with no blank and none of {}",
                              ursp::quote(name), IFNAMSIZ - 1, forbidden));
    }
    return name;
}

std::string readLinkPattern(const ursp::yaml::Node& node) {
    constexpr std::size_t longest = 64;
    const auto& pattern = node.text();
    if (!isLinkPattern(pattern)) {
        return readLinkName(node);
    }
    const auto allowed = [](char letter) {
        return letter > ' ' && letter <= '~' && letter != '/' && letter != '"' && letter != '\\';
    };
    if (pattern.size() > longest || !std::all_of(pattern.begin(), pattern.end(), allowed)) {
        node.fail(fmt::format(
            R"({} is not a pattern for links: at most {} characters, with no blank and none of /"\)",
            ursp::quote(pattern), longest));
    }
    return pattern;
}

}  // namespace urspd
