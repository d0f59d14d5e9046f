#include "probe/control_probe.hpp"
#include "qmi/lib/dms.hpp"
#include "qmi/lib/nas.hpp"
#include "qmi/lib/uim.hpp"
#include "qmi/lib/wda.hpp"
#include "qmi/lib/wds.hpp"

namespace urspd::probe {

namespace {

Async<> askService(qmi::Device& device, QmiService service, const ModemPort& port, QmiFacts& facts) {
    const auto client = co_await device.allocate(service);
    if (service == QMI_SERVICE_DMS) {
        facts.identity = co_await qmi::readIdentity(client);
        facts.radioOn = co_await qmi::readRadioOn(client);
    } else if (service == QMI_SERVICE_UIM) {
        facts.subscriber = co_await qmi::readSubscriber(client);
    } else if (service == QMI_SERVICE_NAS) {
        facts.registration = co_await qmi::readRegistration(client);
    } else if (service == QMI_SERVICE_WDS) {
        facts.profiles = co_await qmi::readProfiles(client);
    } else if (port.usbInterface) {
        facts.format = co_await qmi::readDataFormat(client, *port.usbInterface);
    }
}

}  // namespace

Async<QmiFacts> probeQmi(ModemPort port, std::optional<std::string> holder) {
    if (holder && holder != "qmi-proxy") {
        throw ursp::Error(fmt::format("{} is held by {}", port.device.string(), *holder));
    }
    qmi::Device device;
    const auto access = holder ? qmi::Device::Access::Proxy : qmi::Device::Access::Direct;
    co_await device.open(port.device, access);
    QmiFacts facts;
    static constexpr std::array services{QMI_SERVICE_DMS, QMI_SERVICE_UIM, QMI_SERVICE_NAS, QMI_SERVICE_WDS,
                                         QMI_SERVICE_WDA};
    for (const auto service : services) {
        try {
            co_await askService(device, service, port, facts);
        } catch (const glib::Error& error) {
            log::warning("QMI service {}: {}", qmi_service_get_string(service), error.what());
        }
    }
    co_await device.finishReleases();
    co_return facts;
}

}  // namespace urspd::probe
