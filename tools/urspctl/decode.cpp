#include <algorithm>

#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <ursp/yaml.hpp>

#include "commands.hpp"
#include "input/annotate.hpp"
#include "output.hpp"
#include "policy_file.hpp"

namespace urspctl {
namespace {

using urspd::input::AnnotatedPiece;

ursp::ByteView annotatedOctets(const AnnotatedPiece& piece, const ursp::Annotation& field) {
    const ursp::ByteView all = piece.piece.octets;
    const auto rest = all.subspan(std::min(field.offset, all.size()));
    return rest.first(std::min(field.length, rest.size()));
}

/// A long value goes on in further rows, so that every octet is shown.
void printAnnotatedField(const AnnotatedPiece& piece, const ursp::Annotation& field) {
    constexpr std::size_t octetsPerRow = 8;
    auto rest = annotatedOctets(piece, field);
    auto range = rest.size() > 1 ? fmt::format("{}-{}", field.offset, field.offset + rest.size() - 1)
                                 : std::to_string(field.offset);
    auto meaning = fmt::format("{:{}}{}{}{}{}", "", 2 * field.depth, field.broken ? "!! " : "", field.field,
                               field.meaning.empty() ? "" : ": ", field.meaning);
    do {
        const auto row = rest.first(std::min(rest.size(), octetsPerRow));
        rest = rest.subspan(row.size());
        fmt::print("{:<11} {:<{}}{}\n", range, ursp::toHex(row), meaning.empty() ? 1 : 2 * octetsPerRow + 2,
                   meaning.empty() ? "" : styled(meaning, field.broken ? Tone::Bad : Tone::Plain));
        range.clear();
        meaning.clear();
    } while (!rest.empty());
}

void printAnnotatedText(const std::vector<AnnotatedPiece>& pieces) {
    for (const auto& piece : pieces) {
        if (!piece.piece.place.empty()) {
            fmt::print("{}{}\n", &piece == pieces.data() ? "" : "\n",
                       styled(piece.piece.place, Tone::Heading));
        }
        fmt::print("{}\n", styled("OFFSET      OCTETS            MEANING", Tone::Heading));
        for (const auto& field : piece.fields) {
            printAnnotatedField(piece, field);
        }
    }
}

/// Field by field, because a tree of them all would take a thousand times the size of the message.
void printAnnotatedJson(const urspd::input::Annotated& annotated) {
    fmt::print("{{\"format\": \"{}\", \"fields\": [", toString(annotated.format));
    const char* separator = "";
    for (const auto& piece : annotated.pieces) {
        for (const auto& field : piece.fields) {
            const Json row{{"place", piece.piece.place},
                           {"offset", field.offset},
                           {"octets", ursp::toHex(annotatedOctets(piece, field))},
                           {"depth", field.depth},
                           {"field", field.field},
                           {"meaning", field.meaning},
                           {"broken", field.broken}};
            fmt::print("{}\n  {}", separator, row.dump(-1, ' ', true, Json::error_handler_t::replace));
            separator = ",";
        }
    }
    fmt::print("\n]}}\n");
}

int runAnnotate(const Arguments& arguments) {
    const auto format = givenFormat(arguments);
    const auto file = urspd::input::readFile(*arguments.value("FILE"));
    const auto annotated = urspd::input::annotate(file, format);
    reportReading(file.name, annotated.format, annotated.warnings);
    if (arguments.json()) {
        printAnnotatedJson(annotated);
    } else {
        printAnnotatedText(annotated.pieces);
    }
    for (const auto& piece : annotated.pieces) {
        if (piece.failure) {
            throw ursp::Error(fmt::format("{}: {}{}{}", file.name, piece.piece.place,
                                          piece.piece.place.empty() ? "" : ": ", *piece.failure));
        }
    }
    return exitDone;
}

int runDecode(const Arguments& arguments) {
    if (arguments.has("--annotate")) {
        return runAnnotate(arguments);
    }
    const auto input = givenInput(arguments);
    if (const auto reply = input.reply()) {
        const auto shown = ursp::toJson(*reply);
        fmt::print("{}", arguments.json() ? ursp::jsonToText(shown) : ursp::jsonToYaml(shown));
    } else {
        const auto policy = input.policy();
        fmt::print("{}", arguments.json() ? ursp::jsonToText(ursp::toJson(policy)) : ursp::toYaml(policy));
    }
    return exitDone;
}

}  // namespace

Command decodeCommand() {
    return {
        .name = "decode",
        .summary = "Print a policy as YAML, whatever form it comes in",
        .parameters = policyFileParameters(
            {{.name = "--annotate", .help = "Print each range of octets beside its meaning"}}),
        .run = runDecode,
        .notes =
            "Reads YAML, JSON, binary, hex, hex dumps, base64, AT terminal logs, pcap and pcapng, and names\n"
            "the form on standard error. Several commands are applied in order. Needs no daemon.\n\n"
            "Examples:\n"
            "  urspctl decode n2.pcapng > policy.yaml\n"
            "  urspctl decode --annotate broken.hex"};
}

}  // namespace urspctl
