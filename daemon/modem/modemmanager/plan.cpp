#include "modem/modemmanager/plan.hpp"

#include <algorithm>

#include "modem/at/commands.hpp"
#include "modem/modem.hpp"
#include "selection/reuse.hpp"

namespace urspd::mm {

bool onlyPpp(const ModemView& modem) {
    // These plugins list an ECM or RNDIS port, and have no way to use it.
    const bool ignoresNetPorts =
        modem.plugin == "generic" || (modem.plugin == "quectel" && modem.host.version <= Version{1, 24});
    return modem.netPorts.empty() || modem.experience.answeredWithPpp ||
           (modem.protocol == Protocol::At && ignoresNetPorts);
}

Way chooseWay(const ModemManagerSettings& settings, const ModemView& modem, const SessionRequest& request) {
    if (onlyPpp(modem)) {
        return way::Impossible{
            "the modem has no network port that ModemManager can use, and PPP is not used"};
    }
    if (!settings.allowRoaming && modem.network.roaming == true) {
        return way::Impossible{roamingObstacle};
    }
    if (request.type == ursp::SessionType::Ethernet) {
        return way::Impossible{"ModemManager has no Ethernet sessions"};
    }
    if (request.multiAccess || request.pairId || request.rsn) {
        return way::Impossible{"ModemManager has no multi-access or redundant sessions"};
    }
    if (!at::isPlainDnn(request.dnn.value_or(""))) {
        return way::Impossible{"the DNN has characters that cannot be given to a modem"};
    }
    const char* extra = beyondApn(request);
    if (extra != nullptr && modem.protocol == Protocol::Mbim) {
        return way::Impossible{std::string("ModemManager cannot pass the ") + extra + " to an MBIM modem"};
    }
    if (const auto entry = listedProfile(settings.profiles, request)) {
        return way::ListedProfile{*entry};
    }
    // On an AT modem a request by APN could pick up, or overwrite, a context that holds a slice.
    if (settings.contextIds && (extra != nullptr || modem.protocol == Protocol::At)) {
        return way::WrittenContext{};
    }
    if (extra != nullptr) {
        return way::Impossible{std::string("ModemManager cannot ask for the ") + extra +
                               ": it needs an entry in modem.profiles, or modem.context-ids"};
    }
    return way::Apn{};
}

ursp::SessionType typeToAsk(const ModemView& modem, const SessionRequest& request) {
    const auto type = request.type.value_or(ursp::SessionType::Ipv4v6);
    return type == ursp::SessionType::Ipv4v6 && !modem.dualStack ? ursp::SessionType::Ipv4 : type;
}

std::optional<Profile> avoidSlices(const ModemManagerSettings& settings,
                                   const std::vector<StoredProfile>& stored, const Profile& wanted) {
    std::optional<Profile> choice = wanted;
    for (const auto& profile : stored) {
        if (!sameDnn(profile.apn, wanted.apn) || profile.type != wanted.type) {
            continue;
        }
        if (std::none_of(settings.profiles.begin(), settings.profiles.end(), [&](const ModemProfile& listed) {
                return listed.id == profile.id && beyondApn(listed.parameters) != nullptr;
            })) {
            return Profile{profile.id, profile.apn, profile.type};
        }
        choice.reset();
    }
    return choice;
}

std::optional<SessionId> plainSessionFor(const std::map<SessionId, Session>& sessions,
                                         const SessionRequest& request) {
    for (const auto& [id, session] : sessions) {
        const bool typeFits =
            request.type ? request.type == session.type : session.type != ursp::SessionType::Unstructured;
        if (request.dnn && sameDnn(session.request.dnn, request.dnn) && typeFits &&
            beyondApn(request) == nullptr && beyondApn(session.request) == nullptr) {
            return id;
        }
    }
    return std::nullopt;
}

BusValue bearerSettings(const ModemManagerSettings& settings, const ModemView& modem, const Profile& profile,
                        Multiplexing multiplexing, const std::optional<Credentials>& credentials) {
    BusValue::Dictionary keys;
    // Any key that NetworkManager does not set keeps it from joining the bearer, and its failure ends them
    // all.
    if (!settings.allowRoaming) {
        keys.emplace_back("allow-roaming", false);
    }
    if (profile.id) {
        keys.emplace_back("profile-id", std::int32_t{*profile.id});
    } else {
        keys.emplace_back("apn", profile.apn.value_or(""));
    }
    // An MBIM bearer takes the type from here even with a profile, and is IPv4 without.
    if (!profile.id || modem.protocol == Protocol::Mbim) {
        keys.emplace_back("ip-type", ipFamilyFlag(profile.type.value_or(ursp::SessionType::Ipv4v6)));
    }
    if (multiplexing != Multiplexing::None) {
        keys.emplace_back("multiplex", static_cast<std::uint32_t>(multiplexing));
    }
    // With a profile, QMI and MBIM bearers pass over them. Every user of the bus can read a bearer's
    // settings.
    if (credentials && (!profile.id || modem.protocol == Protocol::At)) {
        const std::uint32_t pap = credentials->auth != Auth::Chap ? MM_BEARER_ALLOWED_AUTH_PAP : 0;
        const std::uint32_t chap = credentials->auth != Auth::Pap ? MM_BEARER_ALLOWED_AUTH_CHAP : 0;
        keys.insert(
            keys.end(),
            {{"user", credentials->user}, {"password", credentials->password}, {"allowed-auth", pap | chap}});
    }
    return keys;
}

bool unsafeToDelete(const ModemView& modem, const BusFailure& failure) {
    return modem.protocol == Protocol::Qmi && modem.host.version < Version{1, 24} &&
           failure.message.starts_with("Couldn't load") &&
           failure.message.find(" profile") != std::string::npos;
}

std::optional<SessionId> connectedAs(const ModemView& modem, const Profile& wanted) {
    for (const auto& [id, bearer] : modem.bearers) {
        const bool same =
            wanted.id ? bearer.activeProfile == wanted.id
                      : !bearer.settings.id && sameDnn(bearer.settings.apn, wanted.apn) &&
                            (bearer.settings.type == wanted.type || bearer.session.type == wanted.type);
        if (bearer.connected && same) {
            return id;
        }
    }
    return std::nullopt;
}

}  // namespace urspd::mm
