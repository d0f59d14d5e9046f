#include "input/format.hpp"

#include <algorithm>
#include <array>

#include <fmt/format.h>
#include <ursp/error.hpp>
#include <ursp/text.hpp>

namespace urspd::input {
namespace {

struct FormName {
    std::string_view word;
    std::string_view description;
};

// In the order of their enumerations.
constexpr std::array<FormName, 11> framingNames{{
    {"yaml", "YAML or JSON"},
    {"at", "AT terminal log"},
    {"capture", "packet capture"},
    {"ngap", "NGAP packet"},
    {"nas", "NAS TRANSPORT"},
    {"payloads", "multiple-payloads container"},
    {"command", "UE policy command or reply"},
    {"list", "section list with its length"},
    {"sections", "section list without its length"},
    {"rules", "bare rules"},
    {"usim", "USIM EF_URSP"},
}};
constexpr std::array<FormName, 4> spellingNames{{
    {"binary", "binary"},
    {"hex", "hex"},
    {"dump", "a hex dump"},
    {"base64", "base64"},
}};

template <typename Enum, typename Names>
std::optional<Enum> formNamed(const Names& names, std::string_view word) {
    const auto found = std::find_if(names.begin(), names.end(), [word](const FormName& name) {
        return ursp::equalIgnoringCase(name.word, word);
    });
    return found == names.end() ? std::nullopt : std::optional(static_cast<Enum>(found - names.begin()));
}

const FormName& nameOf(Framing framing) {
    return framingNames.at(static_cast<std::size_t>(framing));
}

const FormName& nameOf(Spelling spelling) {
    return spellingNames.at(static_cast<std::size_t>(spelling));
}

template <typename Names>
std::string wordsOf(const Names& names) {
    std::string words;
    for (const auto& name : names) {
        words += fmt::format("{}{}", words.empty() ? "" : ", ", name.word);
    }
    return words;
}

void addFormatWord(Format& format, std::string_view word) {
    constexpr std::string_view usimPrefix = "usim:";
    if (word.starts_with(usimPrefix)) {
        format.network = ursp::Plmn::parse(word.substr(usimPrefix.size()));
        word = "usim";
    }
    const auto framing = word == "json"                       ? Framing::Yaml
                         : word == "pcap" || word == "pcapng" ? Framing::Capture
                                                              : formNamed<Framing>(framingNames, word);
    const auto spelling = formNamed<Spelling>(spellingNames, word);
    if (framing && !format.framing) {
        format.framing = framing;
    } else if (spelling && !format.spelling) {
        format.spelling = spelling;
    } else {
        throw ursp::Error(
            fmt::format("'{}' does not fit; expected {}", ursp::printable(word), formatNames()));
    }
}

}  // namespace

Format Format::parse(std::string_view text) {
    Format format;
    const auto comma = text.find(',');
    addFormatWord(format, text.substr(0, comma));
    if (comma != std::string_view::npos) {
        addFormatWord(format, text.substr(comma + 1));
    }
    if (format.spelling && (format.framing == Framing::Yaml || format.framing == Framing::At)) {
        throw ursp::Error(fmt::format("'{}' takes no spelling", nameOf(*format.framing).word));
    }
    return format;
}

std::string toString(const Format& format) {
    return fmt::format("{}{}{}{}", format.framing ? nameOf(*format.framing).word : "",
                       format.network ? ":" + ursp::toString(*format.network) : "",
                       format.framing && format.spelling ? "," : "",
                       format.spelling ? nameOf(*format.spelling).word : "");
}

std::string describe(const Format& format) {
    return fmt::format("{}{}{}", format.framing ? nameOf(*format.framing).description : "",
                       format.framing && format.spelling ? " in " : "",
                       format.spelling ? nameOf(*format.spelling).description : "");
}

std::string formatNames() {
    return fmt::format("a framing ({}), a spelling ({}), or one of each with a comma between",
                       wordsOf(framingNames), wordsOf(spellingNames));
}

}  // namespace urspd::input
