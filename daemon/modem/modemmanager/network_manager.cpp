#include "modem/modemmanager/network_manager.hpp"

#include <utility>

#include <ModemManager.h>

#include "base/log.hpp"

namespace urspd::mm {

namespace {

constexpr const char* networkManager = "org.freedesktop.NetworkManager";
constexpr const char* deviceInterface = "org.freedesktop.NetworkManager.Device";
constexpr BusMethod getDevices{"org.freedesktop.DBus.ObjectManager", "GetManagedObjects", "",
                               "a{oa{sa{sv}}}"};
/// Devices change state in bursts.
constexpr std::chrono::milliseconds readDelay{100};

}  // namespace

NetworkManagerWatch::NetworkManagerWatch(Loop& loop, SystemBus& bus, Task changed)
    : changed_(std::move(changed)),
      readTimer_(loop),
      peer_(
          loop, bus, networkManager, [this] { readSoon(); }, [this] { setLinks({}); },
          {{networkManager, "DeviceAdded", "o", [this](const auto&, const auto&) { readSoon(); }},
           {networkManager, "DeviceRemoved", "o", [this](const auto&, const auto&) { readSoon(); }},
           {deviceInterface, "StateChanged", "uuu", [this](const auto&, const auto&) { readSoon(); }}}) {}

void NetworkManagerWatch::readSoon() {
    if (!readTimer_.pending()) {
        readTimer_.after(readDelay, [this] { read(); });
    }
}

void NetworkManagerWatch::read() {
    peer_.call("/org/freedesktop", getDevices, {}, [this](const BusReply& reply) {
        if (reply.failure) {
            log::debug("cannot read NetworkManager's devices: {}", reply.failure->message);
            return;
        }
        Links links;
        for (const auto& [path, interfaces] : reply.values[0].dictionary()) {
            const auto* device = interfaces.find(deviceInterface);
            const auto modemPath = device != nullptr ? device->text("Udi").value_or("") : "";
            if (modemPath.starts_with(MM_DBUS_MODEM_PREFIX) && device->boolean("Managed") == true) {
                const bool active = device->text("ActiveConnection").value_or("/") != "/";
                links[modemPath] = active ? device->text("IpInterface").value_or("") : "";
            }
        }
        setLinks(links);
    });
}

void NetworkManagerWatch::setLinks(const Links& links) {
    if (std::exchange(links_, links) != links) {
        changed_();
    }
}

}  // namespace urspd::mm
