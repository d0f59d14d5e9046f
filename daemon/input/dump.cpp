#include <algorithm>
#include <charconv>
#include <cstdint>

#include <fmt/format.h>

#include "input/limits.hpp"
#include "input/lines.hpp"
#include "input/spelling.hpp"

namespace urspd::input {
namespace {

/// A line that starts with an offset.
struct DumpRow {
    Line line;
    std::uint64_t offset = 0;
    std::size_t offsetDigits = 0;
    bool colon = false;
    /// What follows the offset.
    std::string_view body;

    std::size_t firstGroupDigits() const { return leadingHexDigits(body.substr(leadingBlanks(body))); }
};

std::optional<DumpRow> asDumpRow(const Line& line) {
    constexpr std::size_t fewestDigits = 4;
    constexpr std::size_t mostDigits = 16;
    auto rest = line.text.substr(hasHexPrefix(line.text) ? 2 : 0);
    DumpRow row{.line = line, .offsetDigits = leadingHexDigits(rest)};
    if (row.offsetDigits < fewestDigits || row.offsetDigits > mostDigits) {
        return std::nullopt;
    }
    std::from_chars(rest.data(), rest.data() + row.offsetDigits, row.offset, 16);
    rest.remove_prefix(row.offsetDigits);
    row.colon = rest.starts_with(':');
    row.body = rest.substr(row.colon ? 1 : 0);
    if (!row.body.empty() && leadingBlanks(row.body) == 0) {
        return std::nullopt;
    }
    return row;
}

DumpRow requireDumpRow(const Line& line) {
    if (const auto row = asDumpRow(line)) {
        return *row;
    }
    throw errorAt(line, fmt::format("expected the offset of a dump line at {}", quotedExcerpt(line.text)));
}

/// The octets of a row, up to its text column. That column may itself look like hex, so it is known
/// by the wide gap before it; the gap of two that splits a row into halves is not one.
ursp::Bytes octetsOf(const DumpRow& row) {
    constexpr std::size_t halfRow = 8;
    const bool singleOctets = row.firstGroupDigits() == 2;
    ursp::Bytes octets;
    for (auto rest = row.body; !rest.empty();) {
        const auto gap = rest.substr(0, leadingBlanks(rest));
        const auto width = std::count_if(gap.begin(), gap.end(), [](char c) { return c != '\xc2'; });
        rest.remove_prefix(gap.size());
        const bool splitsRow = singleOctets && width == 2 && octets.size() % halfRow == 0;
        const auto group = rest.substr(0, leadingHexDigits(rest));
        rest.remove_prefix(group.size());
        if ((!octets.empty() && width > 1 && !splitsRow) || group.empty() || group.size() % 2 != 0 ||
            (!rest.empty() && leadingBlanks(rest) == 0)) {
            break;
        }
        const auto groupOctets = ursp::fromHex(group);
        octets.insert(octets.end(), groupOctets.begin(), groupOctets.end());
    }
    return octets;
}

/// Joins rows, holding each one back until the next offset has confirmed its length.
class DumpJoiner {
public:
    void add(const DumpRow& row) {
        if (previous_) {
            fillUpTo(row);
        }
        previous_ = row;
        held_ = octetsOf(row);
        if (held_.empty() && !row.body.empty()) {
            throw errorAt(row.line, fmt::format("expected hex digits at {}", quotedExcerpt(row.body)));
        }
    }

    /// A line of "*" stands for the row before it, as often as fits.
    void repeat(const Line& line) { repeat_ = line; }

    ursp::Bytes finish() {
        if (repeat_) {
            throw errorAt(*repeat_, "no offset follows the \"*\", so the length is unknown");
        }
        octets_.insert(octets_.end(), held_.begin(), held_.end());
        return std::move(octets_);
    }

private:
    void fillUpTo(const DumpRow& row) {
        if (row.offset <= previous_->offset) {
            throw errorAt(row.line, "the offsets start again; give one message at a time");
        }
        const std::uint64_t distance = row.offset - previous_->offset;
        if (distance > maxPolicyOctets - octets_.size()) {
            throw errorAt(row.line,
                          fmt::format("the dump is longer than the limit of {} octets", maxPolicyOctets));
        }
        if (held_.empty() || (repeat_ ? distance % held_.size() != 0 : distance > held_.size())) {
            throw errorAt(previous_->line, fmt::format("{} octets here, but the next offset is {} further on",
                                                       held_.size(), distance));
        }
        for (std::size_t index = 0; index < distance; ++index) {
            octets_.push_back(held_[index % held_.size()]);
        }
        repeat_.reset();
    }

    ursp::Bytes octets_;
    ursp::Bytes held_;
    std::optional<DumpRow> previous_;
    std::optional<Line> repeat_;
};

/// Plain hexdump and od print 16-bit words in the byte order of a machine that the dump does not name.
void refuseWordDump(const DumpRow& row) {
    constexpr std::size_t theirOffsetDigits = 7;
    if (row.offsetDigits == theirOffsetDigits && !row.colon && row.firstGroupDigits() > 2) {
        throw errorAt(row.line, "this dump shows words, whose octets may be swapped; use hexdump -C or xxd");
    }
}

}  // namespace

ursp::Bytes readDump(std::string_view text) {
    DumpJoiner joiner;
    ContentLines lines(text);
    while (const auto line = lines.next()) {
        if (line->text == "*") {
            joiner.repeat(*line);
            continue;
        }
        const auto row = requireDumpRow(*line);
        refuseWordDump(row);
        joiner.add(row);
    }
    return joiner.finish();
}

bool resemblesDump(std::string_view text) {
    ContentLines lines(text);
    const auto nextRow = [&lines]() -> std::optional<DumpRow> {
        const auto line = lines.next();
        return line ? asDumpRow(*line) : std::nullopt;
    };
    const auto first = nextRow();
    if (!first || first->firstGroupDigits() == 0) {
        return false;
    }
    // No framing starts with two zero octets, so those are an offset.
    if (first->offset == 0) {
        return true;
    }
    const auto second = nextRow();
    return second && second->offsetDigits == first->offsetDigits &&
           second->offset == first->offset + octetsOf(*first).size();
}

}  // namespace urspd::input
