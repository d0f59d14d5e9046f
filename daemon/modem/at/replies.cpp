#include "modem/at/replies.hpp"

#include <fmt/format.h>
#include <ursp/error.hpp>

#include "modem/at/commands.hpp"
#include "policy/words.hpp"

namespace urspd::at {

namespace {

using ursp::stripped;

constexpr std::size_t none = std::string_view::npos;

/// Cuts off everything up to and including the first of the separators.
std::string_view takeUntil(std::string_view& text, std::string_view separators) {
    const auto end = text.find_first_of(separators);
    const auto head = text.substr(0, end);
    text.remove_prefix(end == none ? text.size() : end + 1);
    return head;
}

std::optional<std::uint32_t> wholeNumber(std::string_view text, std::uint32_t max, int base = 10) {
    const auto value = ursp::parseDigits(text, base);
    return value && *value <= max ? std::optional(static_cast<std::uint32_t>(*value)) : std::nullopt;
}

/// The values of one line, numbered from 1 as in the specification.
class Fields {
public:
    explicit Fields(std::string_view text) {
        bool inQuotes = false;
        std::size_t start = 0;
        for (std::size_t index = 0; index <= text.size(); ++index) {
            if (index == text.size() || (text[index] == ',' && !inQuotes)) {
                fields_.push_back(stripped(text.substr(start, index - start), " "));
                start = index + 1;
            } else if (text[index] == '"') {
                inQuotes = !inQuotes;
            }
        }
    }

    std::string_view text(std::size_t position) const { return stripped(raw(position), "\""); }
    /// Never a quoted one.
    std::optional<std::uint32_t> number(std::size_t position, std::uint32_t max) const {
        return wholeNumber(raw(position), max);
    }
    std::string_view raw(std::size_t position) const {
        return position <= fields_.size() ? fields_[position - 1] : std::string_view();
    }

private:
    std::vector<std::string_view> fields_;
};

std::vector<Fields> linesStartingWith(std::string_view text, std::string_view prefix) {
    std::vector<Fields> lines;
    while (!text.empty()) {
        if (const auto line = stripped(takeUntil(text, "\r\n"), " "); line.starts_with(prefix)) {
            lines.emplace_back(line.substr(prefix.size()));
        }
    }
    return lines;
}

/// "sst" or "sst.sd", in hex.
std::optional<ursp::Snssai> readSstAndSd(std::string_view text) {
    const bool hasSd = text.find('.') != none;
    const auto sst = wholeNumber(takeUntil(text, "."), 0xff, 16);
    const auto sd = hasSd ? wholeNumber(text, 0xffffff, 16) : std::nullopt;
    if (!sst || (hasSd && !sd)) {
        return std::nullopt;
    }
    return ursp::Snssai{.sst = static_cast<std::uint8_t>(*sst), .sd = sd};
}

std::optional<ursp::Snssai> readSlice(std::string_view text) {
    auto slice = readSstAndSd(takeUntil(text, ";"));
    if (slice && !text.empty()) {
        const auto mapped = readSstAndSd(text);
        if (!mapped) {
            return std::nullopt;
        }
        // Modems fill in zeros where there is no mapping.
        if (mapped->sst != 0 || mapped->sd.value_or(0) != 0) {
            slice->mappedSst = mapped->sst;
            slice->mappedSd = mapped->sd;
        }
    }
    return slice;
}

/// One bad entry makes it unknown: a shortened list would forbid slices that are allowed.
std::optional<Nssai> readNssai(std::string_view text) {
    Nssai slices;
    while (!text.empty()) {
        const auto slice = readSlice(takeUntil(text, ":"));
        if (!slice) {
            return std::nullopt;
        }
        slices.push_back(*slice);
    }
    return slices.empty() ? std::nullopt : std::optional(slices);
}

SessionRequest readContext(const Fields& line) {
    SessionRequest context;
    for (const auto type : {ursp::SessionType::Ipv4, ursp::SessionType::Ipv6, ursp::SessionType::Ipv4v6,
                            ursp::SessionType::Unstructured, ursp::SessionType::Ethernet}) {
        if (ursp::equalIgnoringCase(line.text(2), pdpType(type))) {
            context.type = type;
        }
    }
    if (!line.text(3).empty()) {
        context.dnn = line.text(3);
    }
    // Qualcomm firmware may list one value too few before the SSC mode. The slice is the only string there.
    const std::size_t slice = line.raw(17).starts_with('"') ? 17 : 18;
    if (const auto mode = line.number(slice - 1, 2)) {
        context.sscMode = *mode + 1;
    }
    context.snssai = readSlice(line.text(slice));
    if (!context.snssai && !line.text(slice).empty()) {
        return {};
    }
    if (const auto access = line.number(slice + 1, 1)) {
        context.access = *access == 0 ? ursp::Access::ThreeGpp : ursp::Access::Non3gpp;
    }
    return context;
}

/// A network may add its operator identifier, ".mnc001.mcc001.gprs", to a DNN (TS 23.003 9.1.2).
std::string_view networkIdentifier(std::string_view dnn) {
    const auto lower = ursp::toLower(dnn);
    return lower.ends_with(".gprs") ? dnn.substr(0, lower.rfind(".mnc")) : dnn;
}

ursp::Bytes readPolicyOctets(const Fields& line, std::size_t lengthPosition) {
    auto octets = ursp::fromHex(line.text(lengthPosition + 1));
    if (line.number(lengthPosition, maxPolicyOctets) != octets.size()) {
        throw ursp::Error(fmt::format("{} octets came, which is not the length announced", octets.size()));
    }
    return octets;
}

}  // namespace

std::map<int, SessionRequest> readContexts(std::string_view text) {
    std::map<int, SessionRequest> contexts;
    for (const auto& line : linesStartingWith(text, "+CGDCONT:")) {
        if (const auto id = line.number(1, 0xffff)) {
            contexts[static_cast<int>(*id)] = readContext(line);
        }
    }
    return contexts;
}

std::vector<int> readActiveContexts(std::string_view text) {
    std::vector<int> active;
    for (const auto& line : linesStartingWith(text, "+CGACT:")) {
        if (const auto id = line.number(1, 0xffff); id && line.number(2, 1) == 1U) {
            active.push_back(static_cast<int>(*id));
        }
    }
    return active;
}

std::optional<ActiveContext> readActiveContext(std::string_view text, int context) {
    std::optional<ActiveContext> active;
    // A dual-stack context has a line for each family.
    for (const auto& line : linesStartingWith(text, "+CGCONTRDP:")) {
        if (line.number(1, 0xffff) == static_cast<std::uint32_t>(context) && !(active && active->snssai)) {
            active = {std::string(networkIdentifier(line.text(3))), readSlice(line.text(22))};
        }
    }
    return active;
}

int readAllowedNssaiType(std::string_view text) {
    const auto lines = linesStartingWith(text, "+C5GNSSAIRDP:");
    return !lines.empty() && lines[0].raw(1).starts_with("(1") ? 4 : 3;
}

std::optional<Nssai> readAllowedNssai(std::string_view text, const std::optional<ursp::Plmn>& plmn) {
    std::string wanted = plmn ? toString(*plmn) : "";
    std::erase(wanted, '-');
    std::vector<std::string_view> candidates;
    while (!text.empty()) {
        // The prefix need not be repeated on each line.
        auto content = stripped(takeUntil(text, "\r\n"), " ");
        if (content.starts_with("+C5GNSSAIRDP:")) {
            takeUntil(content, ":");
        }
        const Fields line(content);
        const auto id = line.text(1);
        const bool namesPlmn = (id.size() == 5 || id.size() == 6) && wholeNumber(id, 999'999);
        if (namesPlmn && (!plmn || id == wanted)) {
            candidates.push_back(line.text(5));
        }
    }
    return candidates.size() == 1 ? readNssai(candidates[0]) : std::nullopt;
}

std::optional<Registration> readRegistration(std::string_view text) {
    const auto lines = linesStartingWith(text, "+C5GREG:");
    if (lines.empty()) {
        return std::nullopt;
    }
    // An answer starts with the reporting mode. In a report the second value is the TAC, of six digits.
    const auto& line = lines.back();
    const std::size_t first = line.raw(2).size() <= 2 && line.number(2, 99) ? 2 : 1;
    const auto state = line.number(first, 99);
    if (!state) {
        return std::nullopt;
    }
    constexpr std::uint32_t home = 1;
    constexpr std::uint32_t roaming = 5;
    constexpr std::uint64_t cellCount = std::uint64_t{1} << 36;
    const auto cell = ursp::parseDigits(line.text(first + 2), 16);
    return Registration{.registered = *state == home || *state == roaming,
                        .allowedNssai = readNssai(line.text(first + 5)),
                        .tac = wholeNumber(line.text(first + 1), 0xffffff, 16),
                        .cell = cell < cellCount ? cell : std::nullopt,
                        .isReport = first == 1};
}

std::optional<bool> readSameApnAllowed(std::string_view text) {
    for (const auto& line : linesStartingWith(text, "+QCFG:")) {
        if (const auto value = line.number(2, 1); value && line.text(1) == "pdp/duplicatechk") {
            return *value == 1;
        }
    }
    return std::nullopt;
}

std::optional<ursp::Bytes> readPolicy(std::string_view text) {
    if (const auto reports = linesStartingWith(text, "+CRUEPOLICYU:"); !reports.empty()) {
        return readPolicyOctets(reports[0], 1);
    }
    if (const auto answers = linesStartingWith(text, "+CRUEPOLICY:");
        !answers.empty() && !answers[0].text(3).empty()) {
        return readPolicyOctets(answers[0], 2);
    }
    return std::nullopt;
}

}  // namespace urspd::at
