#include "modem/modemmanager/network_state.hpp"

namespace urspd::mm {

namespace {

System systemOf(const ModemView& modem, const at::PortFacts& port) {
    if ((modem.technologies & MM_MODEM_ACCESS_TECHNOLOGY_5GNR) == 0) {
        return modem.technologies == 0 ? System::FiveGs : System::Eps;
    }
    if ((modem.technologies & MM_MODEM_ACCESS_TECHNOLOGY_LTE) == 0) {
        return System::FiveGs;
    }
    // NR beside LTE is non-standalone, and so on a 4G core. But until an MBIM modem reports a change,
    // ModemManager 1.20 names every technology that the network offers, and not the one in use.
    const bool mayBeStandalone = modem.protocol == Protocol::Mbim && modem.host.version < Version{1, 22};
    return mayBeStandalone && port.registered != false ? System::FiveGs : System::Eps;
}

}  // namespace

NetworkState networkState(const ModemView& modem, const at::PortFacts& port) {
    auto network = modem.network;
    network.system = systemOf(modem, port);
    if (network.system == System::FiveGs) {
        network.allowedNssai = port.allowedNssai;
        // On QMI ModemManager drops the top bits of both, and on MBIM it often has neither.
        if (port.registered == true) {
            network.tac = port.tac ? port.tac : network.tac;
            network.cell = port.cell ? port.cell : network.cell;
        }
    }
    return network;
}

}  // namespace urspd::mm
