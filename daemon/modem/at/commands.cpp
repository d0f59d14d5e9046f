#include "modem/at/commands.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <ursp/error.hpp>
#include <ursp/messages.hpp>

namespace urspd::at {

namespace {

std::string sliceText(std::uint8_t sst, std::optional<std::uint32_t> sd) {
    return sd ? fmt::format("{:02X}.{:06X}", sst, *sd) : fmt::format("{:02X}", sst);
}

std::string quotedSlice(const ursp::Snssai& slice) {
    const auto mapped = slice.mappedSst ? ";" + sliceText(*slice.mappedSst, slice.mappedSd) : "";
    return fmt::format("\"{}{}\"", sliceText(slice.sst, slice.sd), mapped);
}

/// A string constant of V.250 5.4.2.2.
std::string quotedText(std::string_view text) {
    std::string result = "\"";
    for (const char c : text) {
        const bool plain = c >= ' ' && c <= '~' && c != '"' && c != '\\';
        result += plain ? std::string(1, c) : fmt::format("\\{:02X}", static_cast<std::uint8_t>(c));
    }
    return result + '"';
}

}  // namespace

std::string_view pdpType(ursp::SessionType type) {
    switch (type) {
        case ursp::SessionType::Ipv4:
            return "IP";
        case ursp::SessionType::Ipv6:
            return "IPV6";
        case ursp::SessionType::Unstructured:
            return "Unstructured";
        case ursp::SessionType::Ethernet:
            return "Ethernet";
        default:
            return "IPV4V6";
    }
}

bool isPlainDnn(std::string_view dnn) {
    constexpr std::size_t maxDnnSize = 100;
    const auto plain = [](char c) {
        return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '-' ||
               c == '_' || c == '.';
    };
    return dnn.size() <= maxDnnSize && std::all_of(dnn.begin(), dnn.end(), plain);
}

std::string defineContext(int id, const SessionRequest& parameters) {
    const auto dnn = parameters.dnn.value_or("");
    if (!isPlainDnn(dnn)) {
        throw ursp::Error(fmt::format("the DNN \"{}\" cannot be given to a modem", ursp::printable(dnn)));
    }
    // Values 17 to 19. The SSC mode and the access count from 0 here.
    const auto sscMode = parameters.sscMode ? std::to_string(*parameters.sscMode - 1) : "";
    const auto slice = parameters.snssai ? quotedSlice(*parameters.snssai) : "";
    const auto access = parameters.access ? std::to_string(static_cast<int>(*parameters.access) - 1) : "";
    auto command = fmt::format(R"(+CGDCONT={},"{}","{}"{}{},{},{})", id,
                               pdpType(parameters.type.value_or(ursp::SessionType::Ipv4v6)), dnn,
                               std::string(14, ','), sscMode, slice, access);
    command.erase(command.find_last_not_of(',') + 1);
    return command;
}

std::string defineCredentials(int id, const std::optional<Credentials>& credentials) {
    if (!credentials) {
        return fmt::format("+CGAUTH={},0", id);
    }
    // The command has no value for "either".
    return fmt::format("+CGAUTH={},{},{},{}", id, credentials->auth == Auth::Pap ? 1 : 2,
                       quotedText(credentials->user), quotedText(credentials->password));
}

ursp::Bytes commandAround(ursp::ByteView sectionList) {
    // The modem keeps the real PTI. With a fixed one, a command that comes again is known by its contents.
    constexpr std::uint8_t pti = 0x80;
    constexpr std::uint8_t commandType = 0x01;
    if (sectionList.size() > maxPolicyOctets) {
        throw ursp::Error("the section list is too long for a command");
    }
    ursp::Bytes command{pti, commandType, static_cast<std::uint8_t>(sectionList.size() >> 8),
                        static_cast<std::uint8_t>(sectionList.size())};
    std::copy(sectionList.begin(), sectionList.end(), std::back_inserter(command));
    return command;
}

std::string sendPolicyMessage(ursp::ByteView message) {
    const auto decoded = ursp::decodeMessage(message);
    if (const auto* reject = std::get_if<ursp::CommandReject>(&decoded)) {
        const auto results = ursp::encodeSubresults(reject->subresults);
        return fmt::format(R"(+CSUEPOLICY=1,{},"{}")", results.size(), ursp::toHex(results));
    }
    if (const auto* state = std::get_if<ursp::StateIndication>(&decoded)) {
        const auto sections = ursp::encodeUpsiList(state->sections);
        return fmt::format(R"(+CSUEPOLICY=2,{},"{}","{:02x}")", sections.size(), ursp::toHex(sections),
                           state->classmark);
    }
    if (!std::holds_alternative<ursp::Complete>(decoded)) {
        throw ursp::Error("only the network sends a MANAGE UE POLICY COMMAND");
    }
    return "+CSUEPOLICY=0";
}

}  // namespace urspd::at
