#include "policy/iso8601.hpp"

#include <algorithm>

#include <fmt/format.h>

#include <ursp/error.hpp>

#include "policy/words.hpp"

namespace ursp {
namespace {

// Ten decimals tell all 32-bit fractions apart. 2^32 / 10^10 is 2^22 / 5^10, which keeps products in 64 bits.
constexpr std::size_t fractionDecimals = 10;
constexpr std::uint64_t fivePowerTen = 9'765'625;

std::uint32_t fractionOf(std::string_view decimals) {
    std::string padded(decimals);
    padded.resize(fractionDecimals, '0');
    const std::uint64_t scaled =
        ((parseDigits(padded, 10).value_or(0) << 22) + fivePowerTen / 2) / fivePowerTen;
    return static_cast<std::uint32_t>(std::min<std::uint64_t>(scaled, 0xffffffff));
}

std::string decimalsOf(std::uint32_t fraction) {
    const std::uint64_t exact = (fraction * fivePowerTen + (1U << 21)) >> 22;
    for (std::uint64_t unit = 1'000'000'000;; unit /= 10) {
        std::string decimals = fmt::format("{:010}", (exact + unit / 2) / unit * unit);
        if (unit == 1 || (decimals.size() == fractionDecimals && fractionOf(decimals) == fraction)) {
            return decimals.erase(decimals.find_last_not_of('0') + 1);
        }
    }
}

/// Takes fields off the front of a text. After a failure it takes nothing more, and done() is false.
class DigitScanner {
public:
    explicit DigitScanner(std::string_view text) : text_(text) {}

    bool done() const { return valid_ && text_.empty(); }
    bool skip(std::string_view anyOf) {
        const bool found = !text_.empty() && anyOf.find(text_.front()) != std::string_view::npos;
        text_.remove_prefix(found ? 1 : 0);
        return found;
    }
    int field(std::size_t size, unsigned max) {
        const auto value = parseDigits(text_.substr(0, size), 10);
        valid_ = valid_ && text_.size() >= size && value && *value <= max;
        text_.remove_prefix(std::min(size, text_.size()));
        return valid_ ? static_cast<int>(value.value_or(0)) : 0;
    }
    /// hh[[:]mm[[:]ss]]
    std::chrono::seconds clock() {
        std::chrono::seconds time = std::chrono::hours(field(2, 24));
        for (const int unit : {60, 1}) {
            if (skip(":") || digitsAhead() > 0) {
                time += std::chrono::seconds(unit * field(2, 59));
            }
        }
        valid_ = valid_ && time <= std::chrono::hours(24);
        return time;
    }
    std::string_view digits() {
        const auto taken = text_.substr(0, digitsAhead());
        text_.remove_prefix(taken.size());
        valid_ = valid_ && !taken.empty();
        return taken;
    }

private:
    std::size_t digitsAhead() const { return std::min(text_.find_first_not_of("0123456789"), text_.size()); }

    std::string_view text_;
    bool valid_ = true;
};

}  // namespace

std::chrono::sys_days parseDate(std::string_view text) {
    DigitScanner scanner(text);
    const std::chrono::year year(scanner.field(4, 9999));
    scanner.skip("-");
    const int month = scanner.field(2, 12);
    scanner.skip("-");
    const auto date = year / month / scanner.field(2, 31);
    if (!scanner.done() || !date.ok()) {
        throw Error(quote(text) + " is not a date such as 2026-01-31");
    }
    return date;
}

ClockTime parseClockTime(std::string_view text) {
    DigitScanner scanner(text);
    scanner.skip("Tt");
    ClockTime clock{.time = scanner.clock()};
    if (scanner.skip(".,")) {
        clock.fraction = fractionOf(scanner.digits());
    }
    scanner.skip(" ");
    if (scanner.skip("Zz")) {
        clock.zone = std::chrono::seconds(0);
    } else if (scanner.skip("+")) {
        clock.zone = scanner.clock();
    } else if (scanner.skip("-")) {
        clock.zone = -scanner.clock();
    }
    if (!scanner.done()) {
        throw Error(quote(text) + " is not a time such as 08:30:00, 08:30:00Z or 08:30:00+01:00");
    }
    return clock;
}

Timestamp parseTimestamp(std::string_view text) {
    const auto split = text.find_first_of("Tt ");
    const auto date = parseDate(text.substr(0, split));
    const auto clock = split == std::string_view::npos ? ClockTime{} : parseClockTime(text.substr(split + 1));
    const std::chrono::seconds seconds =
        date.time_since_epoch() + clock.time - clock.zone.value_or(std::chrono::seconds(0));
    if (seconds.count() < 0 || seconds.count() > 0xffffffffLL) {
        throw Error(quote(text) + " is not between 1970-01-01T00:00:00Z and 2106-02-07T06:28:15Z");
    }
    return {static_cast<std::uint32_t>(seconds.count()), clock.fraction};
}

std::string toString(const Timestamp& timestamp) {
    const std::chrono::year_month_day date{
        std::chrono::sys_days(std::chrono::days(timestamp.seconds / 86400))};
    const std::uint32_t time = timestamp.seconds % 86400;
    return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}{}Z", static_cast<int>(date.year()),
                       static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()), time / 3600,
                       time / 60 % 60, time % 60,
                       timestamp.fraction == 0 ? "" : '.' + decimalsOf(timestamp.fraction));
}

}  // namespace ursp
