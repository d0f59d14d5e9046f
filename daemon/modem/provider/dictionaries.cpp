#include "modem/provider/dictionaries.hpp"

#include <fmt/format.h>

#include "modem/session_checks.hpp"
#include "modem/session_types.hpp"

namespace urspd::provider {

namespace {

using ursp::Family;

constexpr std::size_t maxDnsServers = 8;
constexpr std::size_t maxSupiSize = 256;
constexpr std::size_t maxProblems = 16;
constexpr std::size_t maxProblemSize = 400;

template <typename T>
T required(std::optional<T> value, std::string_view key) {
    if (!value) {
        throw ursp::Error(fmt::format("{} is missing", key));
    }
    return std::move(*value);
}

auto atMost(int bits) {
    return [bits](const BusValue& value) { return value.natural((std::uint64_t{1} << bits) - 1); };
}

template <typename Parser>
auto fromText(Parser parser) {
    return [parser](const BusValue& value) { return parser(value.text()); };
}

std::uint8_t readSscMode(const BusValue& value) {
    const auto mode = static_cast<std::uint8_t>(value.natural(3));
    if (mode == 0) {
        throw ursp::Error("SSC modes count from 1");
    }
    return mode;
}

SessionRequest readRequest(const BusValue& keys) {
    return {.dnn = keys.text("dnn"),
            .snssai = keys.parsed("snssai", ursp::Snssai::parse),
            .type = keys.parsed("type", ursp::parseSessionType),
            .sscMode = keys.read("ssc-mode", readSscMode),
            .access = keys.parsed("access", ursp::parseAccess),
            .multiAccess = keys.boolean("multi-access").value_or(false),
            .pairId = keys.number<std::uint8_t>("pair-id"),
            .rsn = keys.number<std::uint8_t>("rsn")};
}

std::optional<ursp::IpPrefix> readPrefix(const BusValue& keys, std::string_view key, Family family) {
    return keys.parsed(
        key, [&](std::string_view text) { return checkedPrefix(ursp::IpPrefix::parse(text), family); });
}

std::optional<ursp::IpAddress> readGateway(const BusValue& keys, std::string_view key, Family family) {
    return keys.parsed(
        key, [&](std::string_view text) { return checkedHost(ursp::IpAddress::parse(text), family); });
}

ursp::SessionType readGrantedType(const BusValue& keys, const SessionRequest& request) {
    if (const auto type = keys.parsed("type", ursp::parseSessionType)) {
        return *type;
    }
    const auto implied = typeWithFamilies(keys.text("ipv4").has_value(), keys.text("ipv6").has_value());
    return required(implied ? implied : request.type, "type");
}

Ladn readLadn(const BusValue& keys) {
    Ladn ladn{.dnn = required(keys.text("dnn"), "dnn")};
    const auto plmn = required(keys.parsed("plmn", ursp::Plmn::parse), "plmn");
    for (const auto tac : required(keys.each("tacs", atMost(24)), "tacs")) {
        ladn.trackingAreas.push_back({plmn, tac});
    }
    return ladn;
}

System parseSystem(std::string_view text) {
    if (text != "5gs" && text != "eps") {
        throw ursp::Error("expected 5gs or eps");
    }
    return text == "eps" ? System::Eps : System::FiveGs;
}

std::string checkedSupi(const std::string& text) {
    if (text.size() > maxSupiSize) {
        throw ursp::Error("too long");
    }
    return text;
}

ModemProblem readProblem(const BusValue& keys) {
    const auto forPeople = [](const std::string& text) {
        return ursp::printable(text.substr(0, maxProblemSize));
    };
    return {.severity = keys.text("severity") == "warning" ? ModemProblem::Severity::Warning
                                                           : ModemProblem::Severity::Fault,
            .text = forPeople(required(keys.text("text"), "text")),
            .remedy = forPeople(keys.text("remedy").value_or(""))};
}

}  // namespace

BusValue writeRequest(const SessionRequest& request, const std::optional<Credentials>& credentials,
                      bool allowRoaming) {
    BusValue::Dictionary keys;
    const auto addText = [&](const char* key, const auto& value) {
        if (value) {
            keys.emplace_back(key, ursp::toString(*value));
        }
    };
    const auto addNumber = [&](const char* key, std::optional<std::uint8_t> value) {
        if (value) {
            keys.emplace_back(key, std::uint32_t{*value});
        }
    };
    if (request.dnn) {
        keys.emplace_back("dnn", *request.dnn);
    }
    addText("snssai", request.snssai);
    addText("type", request.type);
    addNumber("ssc-mode", request.sscMode);
    addText("access", request.access);
    if (request.multiAccess) {
        keys.emplace_back("multi-access", true);
    }
    addNumber("pair-id", request.pairId);
    addNumber("rsn", request.rsn);
    if (credentials) {
        keys.emplace_back("user", credentials->user);
        keys.emplace_back("password", credentials->password);
        if (credentials->auth) {
            keys.emplace_back("auth", credentials->auth == Auth::Pap ? "pap" : "chap");
        }
    }
    if (!allowRoaming) {
        keys.emplace_back("allow-roaming", false);
    }
    return keys;
}

Session readSession(const BusValue& keys, const SessionRequest& asked) {
    Session session;
    session.id = required(keys.number<SessionId>("id"), "id");
    session.interface = required(keys.parsed("interface", checkedInterface), "interface");
    session.request = keys.read("request", readRequest).value_or(asked);
    session.type = readGrantedType(keys, session.request);
    session.cause = keys.number<std::uint8_t>("cause");
    if (carriesFamily(session.type, Family::Ipv4)) {
        session.ipv4 = readPrefix(keys, "ipv4", Family::Ipv4);
        session.gateway4 = readGateway(keys, "gateway4", Family::Ipv4);
    }
    if (carriesFamily(session.type, Family::Ipv6)) {
        session.ipv6 = readPrefix(keys, "ipv6", Family::Ipv6);
        session.gateway6 = readGateway(keys, "gateway6", Family::Ipv6);
        if (const auto prefix = readPrefix(keys, "delegated-prefix", Family::Ipv6)) {
            session.delegatedPrefix = prefix->network();
        }
    }
    const auto readServer = [](const BusValue& value) {
        return checkedHost(ursp::IpAddress::parse(value.text()));
    };
    session.dns = keys.each("dns", readServer).value_or(session.dns);
    session.dns.resize(std::min(session.dns.size(), maxDnsServers));
    session.mtu =
        keys.read("mtu", [](const BusValue& value) { return checkedMtu(value.number<std::uint32_t>()); });
    session.sliceConfirmed = keys.boolean("slice-confirmed").value_or(true);
    return session;
}

Rejection readRejection(const BusValue& keys) {
    Rejection rejection{.cause = keys.number<std::uint8_t>("cause")};
    if (const auto seconds = keys.number<std::uint32_t>("backoff")) {
        rejection.backoff = std::chrono::seconds(*seconds);
    }
    rejection.allowedSscModes =
        keys.each("allowed-ssc-modes", readSscMode).value_or(rejection.allowedSscModes);
    rejection.reason =
        ursp::printable(keys.text("reason").value_or("rejected by the network").substr(0, 200));
    return rejection;
}

NetworkState readState(const BusValue& keys) {
    NetworkState state;
    state.registered = keys.boolean("registered");
    state.roaming = keys.boolean("roaming");
    state.system = keys.parsed("system", parseSystem).value_or(state.system);
    state.supi = keys.parsed("supi", checkedSupi);
    state.homePlmn = keys.parsed("home-plmn", ursp::Plmn::parse);
    state.plmn = keys.parsed("plmn", ursp::Plmn::parse);
    state.equivalentPlmns =
        keys.each("equivalent-plmns", fromText(ursp::Plmn::parse)).value_or(state.equivalentPlmns);
    state.allowedNssai = keys.each("allowed-nssai", fromText(ursp::Snssai::parse));
    state.tac = keys.read("tac", atMost(24));
    state.cell = keys.read("cell", atMost(36));
    state.eutraCell = keys.boolean("eutra-cell").value_or(false);
    state.gnb = keys.number<std::uint32_t>("gnb");
    state.ladns = keys.each("ladns", readLadn).value_or(state.ladns);

    auto& capabilities = state.capabilities;
    capabilities.types =
        keys.each("session-types", fromText(ursp::parseSessionType)).value_or(capabilities.types);
    capabilities.sscModes = keys.each("ssc-modes", readSscMode).value_or(capabilities.sscModes);
    capabilities.atsss = keys.boolean("atsss").value_or(capabilities.atsss);
    return state;
}

std::vector<ModemProblem> readProblems(const BusValue& keys) {
    auto problems = keys.each("problems", readProblem).value_or(std::vector<ModemProblem>{});
    problems.resize(std::min(problems.size(), maxProblems));
    return problems;
}

}  // namespace urspd::provider
