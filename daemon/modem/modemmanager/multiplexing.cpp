#include "modem/modemmanager/multiplexing.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "modem/modemmanager/causes.hpp"
#include "policy/words.hpp"

namespace urspd::mm {

namespace {

using Multiplex = ModemManagerSettings::Multiplex;

/// Before it, QMI links lack the checksum flags and buffer size that ModemManager agrees with the modem.
constexpr Version soundQmap{1, 22};

std::size_t countConnected(const ModemView& modem, bool multiplexed) {
    return static_cast<std::size_t>(std::ranges::count_if(modem.bearers, [&](const auto& entry) {
        return entry.second.connected && entry.second.multiplexed == multiplexed;
    }));
}

}  // namespace

std::optional<std::string> multiplexedLinkKind(const ModemView& modem) {
    // ModemManager takes qmi_wwan's own links only from a driver that is too old to pass frames through.
    if (modem.protocol == Protocol::Qmi && (modem.host.passThrough || !modem.drivers.contains("qmi_wwan"))) {
        return "rmnet";
    }
    if (modem.protocol == Protocol::Mbim && modem.drivers.contains("cdc_mbim")) {
        return "vlan";
    }
    return std::nullopt;
}

std::optional<ModemProblem> multiplexingLimit(const ModemView& modem) {
    constexpr auto warning = ModemProblem::Severity::Warning;
    const bool qmi = modem.protocol == Protocol::Qmi;
    if (!modem.canMultiplex) {
        return std::nullopt;
    }
    if (!modem.host.hasLinkDriver) {
        return qmi ? ModemProblem{warning, "ModemManager cannot multiplex: the kernel has no rmnet driver",
                                  "set modem: {type: qmi}, or use a kernel with CONFIG_RMNET and "
                                  "ModemManager 1.22 or later"}
                   : ModemProblem{warning, "ModemManager cannot multiplex: the kernel has no 8021q driver",
                                  "use a kernel with CONFIG_VLAN_8021Q"};
    }
    // The ipa driver has no plain links.
    if (qmi && modem.host.version < soundQmap && !modem.drivers.contains("ipa")) {
        return ModemProblem{warning, "ModemManager before 1.22 cannot multiplex a QMI modem safely",
                            "set modem: {type: qmi}, or upgrade ModemManager"};
    }
    return std::nullopt;
}

// ModemManager looks for a free port before it looks at `multiplex`, so multiplexing is no way round these.
std::vector<SessionId> portHolders(const ModemView& modem, const std::set<SessionId>& leaving) {
    std::vector<SessionId> holders;
    for (const auto& [id, bearer] : modem.bearers) {
        if (bearer.connected && !bearer.multiplexed && !bearer.usesPpp && !leaving.contains(id)) {
            holders.push_back(id);
        }
    }
    return holders.size() < modem.netPorts.size() ? std::vector<SessionId>{} : holders;
}

std::string describeBearers(const ModemView& modem, const std::vector<SessionId>& bearers) {
    std::string text;
    for (const auto id : bearers) {
        text += fmt::format("{}bearer {}", text.empty() ? "" : ", ", id);
        if (const auto& apn = modem.bearers.at(id).settings.apn) {
            text += " (" + ursp::quote(*apn) + ")";
        }
    }
    return text;
}

std::string portsHeldReason(const ModemView& modem, const std::vector<SessionId>& holders) {
    return fmt::format("{} network port of the modem is in use by {}",
                       modem.netPorts.size() == 1 ? "the only" : "every", describeBearers(modem, holders));
}

bool stuckInRmnetFormat(const ModemView& modem) {
    return modem.protocol == Protocol::Qmi && modem.host.version < soundQmap &&
           modem.host.passThrough == true;
}

std::variant<Multiplexing, NoLink> chooseMultiplexing(const ModemManagerSettings& settings,
                                                      const ModemView& modem, bool avoid) {
    // With no port free, ModemManager would dial PPP on an AT modem's control port.
    if (const auto holders = portHolders(modem); !holders.empty()) {
        return NoLink{portsHeldReason(modem, holders)};
    }
    const auto limit = multiplexingLimit(modem);
    if (settings.multiplex == Multiplex::Always) {
        if (limit && !modem.host.hasLinkDriver) {
            return NoLink{limit->text};
        }
        return Multiplexing::Required;
    }
    const bool portIsShared = countConnected(modem, true) > 0;
    if (settings.multiplex == Multiplex::Auto && portIsShared) {
        return Multiplexing::Required;
    }
    // A bearer that had the last port to itself would keep all later ones out.
    const bool lastPort = countConnected(modem, false) + 1 >= modem.netPorts.size();
    if (settings.multiplex == Multiplex::Auto && modem.canMultiplex && lastPort && !limit && !avoid) {
        // On MBIM a request for multiplexing is granted wherever the driver allows it.
        const bool certain = modem.experience.multiplexingWorks ||
                             (modem.protocol == Protocol::Mbim && !modem.drivers.contains("mhi_net"));
        return certain ? Multiplexing::Required : Multiplexing::Requested;
    }
    if (stuckInRmnetFormat(modem)) {
        return NoLink{
            "the modem's port is set up for multiplexing, and undoing that would crash this ModemManager",
            !portIsShared};
    }
    return Multiplexing::None;
}

// ModemManager marks a port as taken only when its bearer is connected, so two plain ones would get the same.
// The first multiplexed QMI bearer changes the data format, which deletes every link.
bool connectsSideBySide(const ModemView& modem, Multiplexing multiplexing) {
    return multiplexing == Multiplexing::Required &&
           (modem.protocol == Protocol::Mbim || modem.experience.multiplexingWorks);
}

bool worthTryingPlain(const ModemManagerSettings& settings, const ModemView& modem,
                      const BusFailure& failure) {
    if (settings.multiplex != Multiplex::Auto || modem.experience.multiplexingWorks || failure.name.empty() ||
        failure.name.starts_with("org.freedesktop.DBus.")) {
        return false;
    }
    // Some MBIM firmware serves only session 0. On QMI the network's refusals come with no cause too.
    return modem.protocol == Protocol::Mbim
               ? !rejectionFor(failure).cause
               : modem.host.version >= soundQmap &&
                     !failure.name.starts_with(MM_MOBILE_EQUIPMENT_ERROR_DBUS_PREFIX);
}

}  // namespace urspd::mm
