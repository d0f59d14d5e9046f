#include "input/detection.hpp"

#include <algorithm>
#include <array>

#include <fmt/format.h>
#include <ursp/error.hpp>

#include "input/at_log.hpp"
#include "input/capture.hpp"
#include "input/capture_file.hpp"
#include "input/framing_choice.hpp"
#include "input/limits.hpp"
#include "input/lines.hpp"
#include "input/spelling.hpp"
#include "input/text_encoding.hpp"

namespace urspd::input {
namespace {

/// Whether a line starts with a key that `wanted` accepts, in YAML's or in JSON's punctuation.
template <typename Predicate>
bool hasKey(std::string_view text, Predicate wanted) {
    constexpr std::string_view keyLetters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    ContentLines lines(text);
    while (const auto line = lines.next()) {
        auto rest = line->text.substr(std::min(line->text.find_first_not_of("-[{\"' "), line->text.size()));
        const auto key = rest.substr(0, rest.find_first_not_of(keyLetters));
        rest.remove_prefix(std::min(rest.find_first_not_of("\"' ", key.size()), rest.size()));
        if (rest.starts_with(':') && wanted(key)) {
            return true;
        }
    }
    return false;
}

bool hasYamlName(std::string_view name) {
    return name.ends_with(".yaml") || name.ends_with(".yml") || name.ends_with(".json");
}

/// A policy in another form may have a comment that says which report it came from.
bool isAtLog(std::string_view text) {
    const auto isRules = [](std::string_view key) { return ursp::equalIgnoringCase(key, "rules"); };
    if (!resemblesAtLog(text) || hasKey(text, isRules)) {
        return false;
    }
    ContentLines lines(text);
    while (const auto line = lines.next()) {
        if (resemblesAtLog(line->text)) {
            return true;
        }
    }
    return !resemblesHex(text) && !resemblesBase64(text);
}

/// Hex digits are base64 too. Sound hex wins; hex with a slip in it is base64 only if that makes a policy.
Spelling hexOrBase64(std::string_view text) {
    if (!resemblesHex(text)) {
        return Spelling::Base64;
    }
    const auto succeeds = [](const auto& attempt) {
        try {
            return attempt();
        } catch (const ursp::Error&) {
            return false;
        }
    };
    const bool base64 = !succeeds([text] { return !readHex(text).empty(); }) &&
                        succeeds([text] { return !fittingFramings(readBase64(text)).empty(); });
    return base64 ? Spelling::Base64 : Spelling::Hex;
}

/// Sets the spelling, or else a framing that is text of its own.
void classifyText(Format& format, std::string_view text, std::string_view name) {
    const auto isWord = [](std::string_view key) {
        return key.size() > 2 && leadingHexDigits(key) < key.size();
    };
    const bool open = !format.framing;
    if (resemblesDump(text)) {
        format.spelling = Spelling::Dump;
    } else if (open && isAtLog(text)) {
        format.framing = Framing::At;
    } else if (resemblesBase64(text)) {
        format.spelling = hexOrBase64(text);
    } else if (open && (hasKey(text, isWord) || (hasYamlName(name) && !resemblesHex(text)))) {
        format.framing = Framing::Yaml;
    } else if (!open || resemblesHex(text)) {
        format.spelling = Spelling::Hex;
    } else {
        const auto line = ContentLines(text).next();
        throw errorAt(*line, fmt::format("{} is not the start of YAML, hex, a hex dump, base64 or an AT log",
                                         quotedExcerpt(line->text)));
    }
}

ursp::Bytes readSpelled(Spelling spelling, std::string_view text) {
    return spelling == Spelling::Hex    ? readHex(text)
           : spelling == Spelling::Dump ? readDump(text)
                                        : readBase64(text);
}

void refuseCompressed(ursp::ByteView octets) {
    constexpr std::array<std::uint8_t, 3> gzipMagic{0x1f, 0x8b, 0x08};
    if (octets.size() >= gzipMagic.size() && std::equal(gzipMagic.begin(), gzipMagic.end(), octets.begin())) {
        throw ursp::Error("this is compressed; unpack it with gunzip first");
    }
}

Detected detectInOctets(Format format, ursp::ByteView octets) {
    if (octets.empty()) {
        throw ursp::Error("there is nothing in it");
    }
    if (format.framing ? format.framing == Framing::Capture : isCapture(octets)) {
        format.framing = Framing::Capture;
        return {.format = format, .pieces = nasInCapture(octets)};
    }
    if (!format.framing) {
        refuseCompressed(octets);
    }
    if (octets.size() > maxPolicyOctets) {
        throw ursp::Error(fmt::format("more than the limit of {} octets of policy", maxPolicyOctets));
    }
    if (!format.framing) {
        format.framing = chooseFraming(octets, *format.spelling);
    }
    if (format.framing == Framing::Ngap) {
        return {.format = format, .pieces = nasInPacket(octets)};
    }
    return {.format = format, .pieces = {.found = {{.octets = {octets.begin(), octets.end()}}}}};
}

/// Nothing for a binary file.
std::optional<std::string> textOf(ursp::ByteView contents, const Format& format) {
    if (format.spelling == Spelling::Binary || isCapture(contents)) {
        return std::nullopt;
    }
    const bool mustBeText =
        format.spelling || format.framing == Framing::Yaml || format.framing == Framing::At;
    if (auto text = asText(contents)) {
        return text;
    }
    // A serial line often starts with noise.
    std::string noisy(contents.begin(), contents.end());
    if (mustBeText || (!format.framing && resemblesAtLog(noisy) && fittingFramings(contents).empty())) {
        std::erase(noisy, '\r');
        return noisy;
    }
    return std::nullopt;
}

Detected detectIn(const File& file, Format format) {
    auto text = textOf(file.contents, format);
    if (!text) {
        if (format.framing == Framing::Yaml || format.framing == Framing::At) {
            throw ursp::Error("this is a packet capture, not text");
        }
        format.spelling = Spelling::Binary;
        return detectInOctets(format, file.contents);
    }
    if (!ContentLines(*text).next()) {
        throw ursp::Error("there is nothing in it");
    }
    if (!format.spelling && format.framing != Framing::Yaml && format.framing != Framing::At) {
        classifyText(format, *text, file.name);
    }
    if (format.framing == Framing::Yaml) {
        return {.format = format, .yaml = std::move(*text)};
    }
    if (format.framing == Framing::At) {
        return {.format = format, .pieces = sectionsInAtLog(*text)};
    }
    return detectInOctets(format, readSpelled(*format.spelling, *text));
}

}  // namespace

Format Detected::pieceFormat() const {
    if (format.framing == Framing::Capture || format.framing == Framing::Ngap) {
        return {.framing = Framing::Nas};
    }
    return format.framing == Framing::At ? Format{.framing = Framing::Sections} : format;
}

Detected detect(const File& file, const Format& forced) {
    checkSize(file);
    try {
        return detectIn(file, forced);
    } catch (const ursp::Error& error) {
        throw ursp::Error(fmt::format("{}: {}", file.name, error.what()));
    }
}

void checkSize(const File& file) {
    if (file.contents.size() <= maxFileSize) {
        return;
    }
    if (!isCapture(file.contents)) {
        throw ursp::Error(fmt::format("{}: larger than the limit of {} MiB for a policy file", file.name,
                                      maxFileSize / mebibyte));
    }
    if (file.contents.size() > maxCaptureSize) {
        throw ursp::Error(
            fmt::format("{}: larger than the limit of {} MiB for a capture; keep only its SCTP: tshark -r "
                        "FILE -Y sctp -w OUT",
                        file.name, maxCaptureSize / mebibyte));
    }
}

}  // namespace urspd::input
