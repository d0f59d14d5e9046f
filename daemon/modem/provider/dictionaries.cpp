#include "modem/provider/dictionaries.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "modem/session_checks.hpp"
#include "modem/session_types.hpp"

namespace urspd::provider {

namespace {

using ursp::Family;

constexpr std::size_t maxDnsServers = 8;
constexpr std::size_t maxRoutedPrefixes = 32;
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

Auth parseAuth(std::string_view text) {
    if (text != "pap" && text != "chap") {
        throw ursp::Error("expected pap or chap");
    }
    return text == "pap" ? Auth::Pap : Auth::Chap;
}

template <typename T>
BusValue toBusValue(const T& value) {
    if constexpr (std::is_same_v<T, std::uint8_t>) {
        return std::uint32_t{value};
    } else if constexpr (std::is_constructible_v<BusValue, T>) {
        return value;
    } else {
        return ursp::toString(value);
    }
}

template <typename T>
BusValue toBusValue(const std::vector<T>& values) {
    BusValue::List list;
    for (const auto& value : values) {
        list.push_back(toBusValue(value));
    }
    return list;
}

template <typename T>
void addKey(BusValue::Dictionary& keys, const char* key, const T& value) {
    keys.emplace_back(key, toBusValue(value));
}

template <typename T>
void addKey(BusValue::Dictionary& keys, const char* key, const std::optional<T>& value) {
    if (value) {
        addKey(keys, key, *value);
    }
}

BusValue writeProblem(const ModemProblem& problem) {
    return BusValue::Dictionary{
        {"text", problem.text},
        {"remedy", problem.remedy},
        {"severity", problem.severity == ModemProblem::Severity::Fault ? "fault" : "warning"}};
}

}  // namespace

BusValue writeRequest(const SessionRequest& request, const std::optional<Credentials>& credentials,
                      bool allowRoaming) {
    BusValue::Dictionary keys;
    addKey(keys, "dnn", request.dnn);
    addKey(keys, "snssai", request.snssai);
    addKey(keys, "type", request.type);
    addKey(keys, "ssc-mode", request.sscMode);
    addKey(keys, "access", request.access);
    if (request.multiAccess) {
        keys.emplace_back("multi-access", true);
    }
    addKey(keys, "pair-id", request.pairId);
    addKey(keys, "rsn", request.rsn);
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
    const auto readRouted = [](const BusValue& value) {
        return ursp::IpPrefix::parse(value.text()).network();
    };
    session.routedPrefixes = keys.each("routed-prefixes", readRouted).value_or(session.routedPrefixes);
    session.routedPrefixes.resize(std::min(session.routedPrefixes.size(), maxRoutedPrefixes));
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

Order readOrder(const BusValue& keys) {
    Order order{.request = readRequest(keys), .allowRoaming = keys.boolean("allow-roaming").value_or(true)};
    if (const auto user = keys.parsed("user", checkedCredential)) {
        order.credentials = {*user, keys.parsed("password", checkedCredential).value_or(""),
                             keys.parsed("auth", parseAuth)};
    }
    return order;
}

BusValue writeSession(const Session& session) {
    BusValue::Dictionary keys;
    addKey(keys, "id", session.id);
    addKey(keys, "interface", session.interface);
    addKey(keys, "request", writeRequest(session.request));
    addKey(keys, "type", session.type);
    addKey(keys, "cause", session.cause);
    addKey(keys, "ipv4", session.ipv4);
    addKey(keys, "ipv6", session.ipv6);
    addKey(keys, "gateway4", session.gateway4);
    addKey(keys, "gateway6", session.gateway6);
    addKey(keys, "delegated-prefix", session.delegatedPrefix);
    addKey(keys, "dns", session.dns);
    addKey(keys, "mtu", session.mtu);
    addKey(keys, "slice-confirmed", session.sliceConfirmed);
    return keys;
}

BusValue writeRejection(const Rejection& rejection) {
    BusValue::Dictionary keys;
    addKey(keys, "cause", rejection.cause);
    if (rejection.backoff) {
        addKey(keys, "backoff", static_cast<std::uint32_t>(rejection.backoff->count()));
    }
    if (!rejection.allowedSscModes.empty()) {
        addKey(keys, "allowed-ssc-modes", rejection.allowedSscModes);
    }
    addKey(keys, "reason", rejection.reason);
    return keys;
}

BusValue writeState(const NetworkState& state, const std::vector<ModemProblem>& problems) {
    BusValue::Dictionary keys{{"system", state.system == System::Eps ? "eps" : "5gs"}};
    addKey(keys, "registered", state.registered);
    addKey(keys, "roaming", state.roaming);
    addKey(keys, "supi", state.supi);
    addKey(keys, "home-plmn", state.homePlmn);
    addKey(keys, "plmn", state.plmn);
    addKey(keys, "allowed-nssai", state.allowedNssai);
    addKey(keys, "tac", state.tac);
    addKey(keys, "cell", state.cell);
    addKey(keys, "session-types", state.capabilities.types);
    addKey(keys, "ssc-modes", state.capabilities.sscModes);
    addKey(keys, "atsss", state.capabilities.atsss);
    if (!problems.empty()) {
        BusValue::List list;
        std::ranges::transform(problems, std::back_inserter(list), writeProblem);
        keys.emplace_back("problems", list);
    }
    return keys;
}

}  // namespace urspd::provider
