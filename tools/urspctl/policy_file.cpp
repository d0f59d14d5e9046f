#include "policy_file.hpp"

#include <fmt/format.h>

#include "output.hpp"

namespace urspctl {

namespace input = urspd::input;

std::vector<Parameter> policyFileParameters(const std::vector<Parameter>& others) {
    std::vector<Parameter> parameters{
        {.name = "FILE",
         .help = "A policy in any form; - is standard input",
         .count = Parameter::Count::Required},
        {.name = "--format", .valueName = "FORM", .help = "Do not detect the form: " + input::formatNames()}};
    parameters.insert(parameters.end(), others.begin(), others.end());
    return parameters;
}

std::vector<Parameter> envelopeParameters() {
    return {{.name = "--plmn", .valueName = "MCC-MNC", .help = "The network that the section is for"},
            {.name = "--upsc", .valueName = "N", .help = "The code of the section (for bare rules: 1)"},
            {.name = "--pti",
             .valueName = "N",
             .help = "The procedure transaction identity (for bare rules: 128)"}};
}

input::Format givenFormat(const Arguments& arguments) {
    return arguments.parsed("--format", input::Format::parse).value_or(input::Format{});
}

input::Envelope givenEnvelope(const Arguments& arguments) {
    input::Envelope envelope{.plmn = arguments.parsed("--plmn", ursp::Plmn::parse)};
    if (const auto upsc = arguments.number("--upsc", UINT16_MAX)) {
        envelope.upsc = static_cast<std::uint16_t>(*upsc);
    }
    if (const auto pti = arguments.number("--pti", UINT8_MAX)) {
        envelope.pti = static_cast<std::uint8_t>(*pti);
    }
    return envelope;
}

input::Input givenInput(const Arguments& arguments, const std::string& parameter) {
    const auto format = givenFormat(arguments);
    const auto file = input::readFile(*arguments.value(parameter));
    input::Input result(file, format);
    reportReading(file.name, result.format(), result.warnings());
    return result;
}

void reportReading(const std::string& name, const input::Format& format,
                   const std::vector<std::string>& warnings) {
    if (format.framing != input::Framing::Yaml) {
        printProblem(fmt::format("{}: read as {} (--format {})", name, describe(format), toString(format)));
    }
    for (const auto& warning : warnings) {
        printProblem(fmt::format("{}: warning: {}", name, warning));
    }
}

}  // namespace urspctl
