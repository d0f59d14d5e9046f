#include "modem/modemmanager/view.hpp"

#include <algorithm>
#include <array>
#include <sstream>
#include <tuple>

#include <fmt/format.h>

#include "modem/session_checks.hpp"
#include "modem/session_types.hpp"
#include "policy/words.hpp"

namespace urspd::mm {

namespace {

using ursp::Family;
using ursp::SessionType;

std::optional<ursp::Plmn> plmnFromDigits(std::string_view digits) {
    if ((digits.size() != 5 && digits.size() != 6) || !ursp::parseDigits(digits, 10)) {
        return std::nullopt;
    }
    return ursp::Plmn::parse(fmt::format("{}-{}", digits.substr(0, 3), digits.substr(3)));
}

/// For a SIM that does not say how long its MNC is.
std::optional<ursp::Plmn> homeFromImsi(std::string_view imsi, const std::optional<ursp::Plmn>& serving) {
    constexpr std::array threeDigitCountries{302, 310, 311, 312, 313, 314, 315, 316, 334, 338, 342, 344,
                                             346, 348, 354, 356, 358, 360, 365, 366, 376, 708, 722, 732};
    const auto shorter = plmnFromDigits(imsi.substr(0, 5));
    const auto longer = plmnFromDigits(imsi.substr(0, 6));
    if (serving && (serving == shorter || serving == longer)) {
        return serving;
    }
    const bool threeDigits =
        shorter && std::count(threeDigitCountries.begin(), threeDigitCountries.end(), shorter->mcc) != 0;
    return threeDigits ? longer : shorter;
}

std::optional<std::int64_t> signedProperty(const BusValue& keys, std::string_view key) {
    return keys.read(key, [](const BusValue& value) { return value.signedNumber(); });
}

std::optional<int> profileId(const BusValue& keys, std::string_view key) {
    const auto id = signedProperty(keys, key).value_or(-1);
    return id >= 0 ? std::optional(static_cast<int>(id)) : std::nullopt;
}

Profile readProfile(const BusValue& keys) {
    Profile profile{.id = profileId(keys, "profile-id"), .apn = keys.text("apn")};
    for (const auto type :
         {SessionType::Ipv4, SessionType::Ipv6, SessionType::Ipv4v6, SessionType::Unstructured}) {
        if (keys.number<std::uint32_t>("ip-type") == ipFamilyFlag(type)) {
            profile.type = type;
        }
    }
    return profile;
}

// A modem may have a QMI port and an MBIM port. ModemManager drives it through the primary one.
void readPorts(const BusValue& modem, ModemView& view) {
    const auto primary = modem.text(MM_MODEM_PROPERTY_PRIMARYPORT);
    const auto readPort = [](const BusValue& port) {
        return std::pair(port.list().at(0).text(), port.list().at(1).number<std::uint32_t>());
    };
    const auto ports = modem.each(MM_MODEM_PROPERTY_PORTS, readPort);
    for (const auto& [name, type] : ports.value_or(decltype(ports)::value_type{})) {
        if (type == MM_MODEM_PORT_TYPE_NET) {
            view.netPorts.push_back(name);
        } else if (type == MM_MODEM_PORT_TYPE_AT) {
            view.hasAtPort = true;
        } else if (type == MM_MODEM_PORT_TYPE_MBIM && name == primary) {
            view.protocol = Protocol::Mbim;
        } else if (type == MM_MODEM_PORT_TYPE_QMI && name == primary) {
            view.protocol = Protocol::Qmi;
        }
    }
}

void readRegistration(const BusValue& modem3gpp, ModemView& view) {
    const auto state =
        modem3gpp.number<std::uint32_t>(MM_MODEM_MODEM3GPP_PROPERTY_REGISTRATIONSTATE).value_or(0);
    const bool home = state == MM_MODEM_3GPP_REGISTRATION_STATE_HOME ||
                      state == MM_MODEM_3GPP_REGISTRATION_STATE_HOME_CSFB_NOT_PREFERRED;
    const bool roaming = state == MM_MODEM_3GPP_REGISTRATION_STATE_ROAMING ||
                         state == MM_MODEM_3GPP_REGISTRATION_STATE_ROAMING_CSFB_NOT_PREFERRED;
    view.network.registered = home || roaming;
    view.network.plmn = plmnFromDigits(modem3gpp.text(MM_MODEM_MODEM3GPP_PROPERTY_OPERATORCODE).value_or(""));
    if (home || roaming) {
        view.network.roaming = roaming;
        view.detached = modem3gpp.number<std::uint32_t>(MM_MODEM_MODEM3GPP_PROPERTY_PACKETSERVICESTATE) ==
                        MM_MODEM_3GPP_PACKET_SERVICE_STATE_DETACHED;
    }
}

void readLocation(const BusValue& location, ModemView& view) {
    const auto capabilities =
        location.number<std::uint32_t>(MM_MODEM_LOCATION_PROPERTY_CAPABILITIES).value_or(0);
    view.location.canTellCell = (capabilities & MM_MODEM_LOCATION_SOURCE_3GPP_LAC_CI) != 0;
    view.location.sources = location.number<std::uint32_t>(MM_MODEM_LOCATION_PROPERTY_ENABLED).value_or(0);
    view.location.signalled = location.boolean(MM_MODEM_LOCATION_PROPERTY_SIGNALSLOCATION).value_or(false);
    setLocation(location.read(MM_MODEM_LOCATION_PROPERTY_LOCATION, cellLocation).value_or(""), view);
}

void readMake(const BusValue& modem, ModemView& view) {
    const auto text = [&](const char* key) { return modem.text(key).value_or(""); };
    view.device = text(MM_MODEM_PROPERTY_DEVICE);
    view.identity =
        ursp::printable(text(MM_MODEM_PROPERTY_EQUIPMENTIDENTIFIER) + " " + text(MM_MODEM_PROPERTY_REVISION));
    view.plugin = ursp::toLower(text(MM_MODEM_PROPERTY_PLUGIN));
    view.quectel = view.plugin == "quectel" ||
                   ursp::toLower(text(MM_MODEM_PROPERTY_MANUFACTURER)).starts_with("quectel");
    if (const auto drivers =
            modem.each(MM_MODEM_PROPERTY_DRIVERS, [](const BusValue& item) { return item.text(); })) {
        view.drivers.insert(drivers->begin(), drivers->end());
    }
}

ModemView readModemObject(const std::string& path, const BusValue& interfaces) {
    const auto& modem = *interfaces.find(MM_DBUS_INTERFACE_MODEM);
    ModemView view{.path = path, .state = signedProperty(modem, MM_MODEM_PROPERTY_STATE).value_or(0)};
    readMake(modem, view);
    readPorts(modem, view);
    view.canMultiplex =
        modem.number<std::uint32_t>(MM_MODEM_PROPERTY_MAXACTIVEMULTIPLEXEDBEARERS).value_or(0) > 0;
    if (const auto sim = modem.text(MM_MODEM_PROPERTY_SIM); sim != "/") {
        view.simPath = sim;
    }
    view.bearerPaths = modem.each(MM_MODEM_PROPERTY_BEARERS, [](const BusValue& item) { return item.text(); })
                           .value_or(view.bearerPaths);

    const auto families = modem.number<std::uint32_t>(MM_MODEM_PROPERTY_SUPPORTEDIPFAMILIES).value_or(0);
    view.dualStack = families == 0 || (families & ipFamilyFlag(SessionType::Ipv4v6)) != 0;
    view.network.capabilities.types = {SessionType::Ipv4, SessionType::Ipv6, SessionType::Ipv4v6};
    if ((families & ipFamilyFlag(SessionType::Unstructured)) != 0) {
        view.network.capabilities.types.push_back(SessionType::Unstructured);
    }
    view.network.capabilities.atsss = false;

    view.technologies = modem.number<std::uint32_t>(MM_MODEM_PROPERTY_ACCESSTECHNOLOGIES).value_or(0);
    view.network.registered = false;
    if (const auto* modem3gpp = interfaces.find(MM_DBUS_INTERFACE_MODEM_MODEM3GPP);
        modem3gpp != nullptr && view.state >= MM_MODEM_STATE_ENABLED) {
        readRegistration(*modem3gpp, view);
    }
    if (const auto* location = interfaces.find(MM_DBUS_INTERFACE_MODEM_LOCATION)) {
        readLocation(*location, view);
    }
    return view;
}

/// Returns the method.
std::uint32_t readIpConfig(const BusValue* config, Family family, Session& session) {
    const std::uint32_t method = config != nullptr ? config->number<std::uint32_t>("method").value_or(0) : 0;
    if (method != MM_BEARER_IP_METHOD_STATIC && method != MM_BEARER_IP_METHOD_DHCP) {
        return method;
    }
    // Modems fill in zeros for what they do not know.
    const auto address = [&](std::string_view key) -> std::optional<ursp::IpAddress> {
        const auto value = config->parsed(key, ursp::IpAddress::parse);
        return value && value->octets != ursp::IpAddress{}.octets ? std::optional(checkedHost(*value, family))
                                                                  : std::nullopt;
    };
    const bool ipv4 = family == Family::Ipv4;
    // With "DHCP", an IPv6 bearer may name the link-local address from which to solicit an advertisement.
    if (method == MM_BEARER_IP_METHOD_STATIC || !ipv4) {
        if (const auto own = address("address")) {
            const auto length = config->number<std::uint8_t>("prefix").value_or(0);
            // Some modems make up a mask that is far too wide. The gateway is reached on the link anyway.
            const bool sensible = ipv4 ? length >= 8 && length <= 32 : length >= 32 && length <= 128;
            (ipv4 ? session.ipv4 : session.ipv6) =
                sensible ? ursp::IpPrefix{*own, length} : ursp::IpPrefix::host(*own);
        }
        (ipv4 ? session.gateway4 : session.gateway6) = address("gateway");
    }
    for (const char* key : {"dns1", "dns2", "dns3"}) {
        if (const auto server = address(key)) {
            session.dns.push_back(*server);
        }
    }
    if (const auto mtu = config->number<std::uint32_t>("mtu").value_or(0); mtu != 0) {
        session.mtu = std::min(checkedMtu(mtu), session.mtu.value_or(mtu));
    }
    return method;
}

void readConnection(const BusValue& properties, Bearer& bearer) {
    auto& session = bearer.session;
    const auto method4 = readIpConfig(properties.find(MM_BEARER_PROPERTY_IP4CONFIG), Family::Ipv4, session);
    const auto method6 = readIpConfig(properties.find(MM_BEARER_PROPERTY_IP6CONFIG), Family::Ipv6, session);
    if (method4 == MM_BEARER_IP_METHOD_PPP || method6 == MM_BEARER_IP_METHOD_PPP) {
        bearer.usesPpp = true;
        throw ursp::Error("the modem offers it only over PPP");
    }
    session.interface = checkedInterface(properties.text(MM_BEARER_PROPERTY_INTERFACE).value_or(""));
    const auto type =
        typeWithFamilies(method4 != MM_BEARER_IP_METHOD_UNKNOWN, method6 != MM_BEARER_IP_METHOD_UNKNOWN);
    if (!type && bearer.settings.type != SessionType::Unstructured) {
        throw ursp::Error("it has no IP configuration");
    }
    session.type = type.value_or(SessionType::Unstructured);
    bearer.needsDhcp = method4 == MM_BEARER_IP_METHOD_DHCP;
}

}  // namespace

std::optional<ModemView> readModem(const BusValue& objects, const std::optional<std::string>& device,
                                   const std::string& current) {
    const auto rank = [&](const ModemView& view) {
        return std::tuple(view.path != current, view.state == MM_MODEM_STATE_FAILED, objectNumber(view.path));
    };
    std::optional<ModemView> best;
    for (const auto& [path, interfaces] : objects.dictionary()) {
        const auto* modem = interfaces.find(MM_DBUS_INTERFACE_MODEM);
        if (modem == nullptr || (device && modem->text(MM_MODEM_PROPERTY_EQUIPMENTIDENTIFIER) != device &&
                                 modem->text(MM_MODEM_PROPERTY_DEVICE) != device)) {
            continue;
        }
        if (auto view = readModemObject(path, interfaces); !best || rank(view) < rank(*best)) {
            best = std::move(view);
        }
    }
    return best;
}

void readSim(const BusValue& properties, NetworkState& network) {
    const auto imsi = properties.text(MM_SIM_PROPERTY_IMSI);
    if (imsi) {
        network.supi = "imsi-" + *imsi;
    }
    network.homePlmn = plmnFromDigits(properties.text(MM_SIM_PROPERTY_OPERATORIDENTIFIER).value_or(""));
    if (imsi && !network.homePlmn) {
        network.homePlmn = homeFromImsi(*imsi, network.plmn);
    }
}

Bearer readBearer(const std::string& path, const BusValue& properties) {
    Bearer bearer{.path = path,
                  .settings = properties.read(MM_BEARER_PROPERTY_PROPERTIES, readProfile).value_or(Profile{}),
                  .connected = properties.boolean(MM_BEARER_PROPERTY_CONNECTED).value_or(false),
                  .multiplexed = properties.boolean(MM_BEARER_PROPERTY_MULTIPLEXED).value_or(false),
                  .activeProfile = profileId(properties, MM_BEARER_PROPERTY_PROFILEID)};
    if (!bearer.activeProfile && bearer.connected) {
        bearer.activeProfile = bearer.settings.id;
    }
    if (const auto* settings = properties.find(MM_BEARER_PROPERTY_PROPERTIES)) {
        bearer.requiresMultiplexing =
            settings->number<std::uint32_t>("multiplex") == MM_BEARER_MULTIPLEX_SUPPORT_REQUIRED;
    }
    bearer.session.id = objectNumber(path);
    try {
        if (bearer.connected) {
            readConnection(properties, bearer);
        }
    } catch (const ursp::Error& error) {
        bearer.flaw = error.what();
    }
    return bearer;
}

StoredProfile readStoredProfile(const BusValue& keys) {
    StoredProfile profile{readProfile(keys)};
    const auto methods = keys.number<std::uint32_t>("allowed-auth").value_or(0);
    const bool pap = (methods & MM_BEARER_ALLOWED_AUTH_PAP) != 0;
    const bool chap = (methods & MM_BEARER_ALLOWED_AUTH_CHAP) != 0;
    if (pap || chap) {
        profile.credentials = {keys.text("user").value_or(""), keys.text("password").value_or("")};
        if (pap != chap) {
            profile.credentials->auth = pap ? Auth::Pap : Auth::Chap;
        }
    }
    return profile;
}

Version readVersion(const BusValue& properties) {
    Version version;
    char dot = 0;
    std::istringstream(properties.text("Version").value_or("")) >> version.majorNumber >> dot >>
        version.minorNumber;
    return version;
}

std::string cellLocation(const BusValue& sources) {
    return sources.text(std::to_string(MM_MODEM_LOCATION_SOURCE_3GPP_LAC_CI)).value_or("");
}

void setLocation(const std::string& cell, ModemView& view) {
    view.location.cell = cell;
    // MCC,MNC,LAC,CI,TAC
    std::vector<std::string> parts(1);
    for (const char c : cell) {
        if (c == ',') {
            parts.emplace_back();
        } else {
            parts.back() += c;
        }
    }
    if (parts.size() == 5) {
        view.network.cell = ursp::parseDigits(parts[3], 16);
        if (const auto tac = ursp::parseDigits(parts[4], 16); tac && *tac != 0) {
            view.network.tac = static_cast<std::uint32_t>(*tac);
        }
    }
}

std::uint32_t objectNumber(std::string_view path) {
    return static_cast<std::uint32_t>(ursp::parseDigits(path.substr(path.rfind('/') + 1), 10).value_or(0));
}

std::uint32_t ipFamilyFlag(SessionType type) {
    switch (type) {
        case SessionType::Ipv4:
            return MM_BEARER_IP_FAMILY_IPV4;
        case SessionType::Ipv6:
            return MM_BEARER_IP_FAMILY_IPV6;
        case SessionType::Ipv4v6:
            return MM_BEARER_IP_FAMILY_IPV4V6;
        default:
            return MM_BEARER_IP_FAMILY_NON_IP;
    }
}

}  // namespace urspd::mm
