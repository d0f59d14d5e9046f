#include "ports/discovery.hpp"

#include <algorithm>
#include <charconv>
#include <map>

#include <fmt/format.h>

#include "ports/sysfs.hpp"

namespace urspd {

namespace {

namespace fs = std::filesystem;
using Kind = ModemPort::Kind;
using ModemsByPath = std::map<fs::path, FoundModem>;

/// The USB interface that a link or port belongs to; empty if it is not on USB.
fs::path usbInterfaceOf(const fs::path& classEntry) {
    auto folder = sysfs::resolve(classEntry / "device");
    while (folder.has_relative_path() && !sysfs::exists(folder / "bInterfaceNumber")) {
        folder = folder.parent_path();
    }
    return folder.has_relative_path() ? folder : fs::path();
}

std::string driverOf(const fs::path& device) {
    std::error_code error;
    return fs::read_symlink(device / "driver", error).filename();
}

std::optional<Kind> kindOfLink(std::string_view driver) {
    if (driver == "qmi_wwan" || driver == "cdc_mbim") {
        return driver == "qmi_wwan" ? Kind::Qmi : Kind::Mbim;
    }
    const bool ethernet = driver == "cdc_ether" || driver == "cdc_ncm" || driver == "rndis_host";
    return ethernet ? std::optional(Kind::Ethernet) : std::nullopt;
}

void addUsbPort(ModemsByPath& modems, const fs::path& interface, ModemPort port) {
    const auto number = sysfs::read(interface / "bInterfaceNumber");
    std::from_chars(number.data(), number.data() + number.size(), port.usbInterface.emplace(), 16);
    port.driver = driverOf(interface);

    const auto device = interface.parent_path();
    auto& modem = modems[device];
    modem.sysfs = device;
    modem.usbId = sysfs::read(device / "idVendor") + ":" + sysfs::read(device / "idProduct");
    modem.product = sysfs::read(device / "product");
    modem.ports.push_back(std::move(port));
}

void addUsbPorts(ModemsByPath& modems, const fs::path& sys) {
    for (const auto& link : sysfs::list(sys / "class/net")) {
        const auto interface = usbInterfaceOf(link);
        if (const auto kind = interface.empty() ? std::nullopt : kindOfLink(driverOf(interface))) {
            const auto control = sysfs::list(interface / "usbmisc");
            addUsbPort(modems, interface,
                       {.kind = *kind,
                        .device = control.empty() ? fs::path() : "/dev" / control.front().filename(),
                        .link = link.filename()});
        }
    }
    for (const auto& terminal : sysfs::list(sys / "class/tty")) {
        if (const auto interface = usbInterfaceOf(terminal); !interface.empty()) {
            addUsbPort(modems, interface, {.device = "/dev" / terminal.filename()});
        }
    }
}

/// The PCI device that a link or port belongs to, or else its parent, as on a modem inside the processor.
fs::path pciDeviceOf(const fs::path& classEntry) {
    auto parent = sysfs::resolve(classEntry / "device");
    auto folder = parent;
    while (folder.has_relative_path() && sysfs::resolve(folder / "subsystem").filename() != "pci") {
        folder = folder.parent_path();
    }
    return folder.has_relative_path() ? folder : parent;
}

std::string pciIdOf(const fs::path& device) {
    const auto digits = [&](const char* attribute) {
        const auto text = sysfs::read(device / attribute);
        return text.starts_with("0x") ? text.substr(2) : text;
    };
    return digits("vendor").empty() ? "" : digits("vendor") + ":" + digits("device");
}

std::string firstLinkOf(const fs::path& device, const fs::path& sys) {
    for (const auto& link : sysfs::list(sys / "class/net")) {
        if (pciDeviceOf(link) == device) {
            return link.filename();
        }
    }
    return "";
}

/// Newer kernels show a USB modem's control port in this class too.
void addPciePorts(ModemsByPath& modems, const fs::path& sys) {
    const std::map<std::string, Kind> kinds{{"QMI", Kind::Qmi}, {"MBIM", Kind::Mbim}, {"AT", Kind::Serial}};
    for (const auto& port : sysfs::list(sys / "class/wwan")) {
        const auto kind = kinds.find(sysfs::read(port / "type"));
        if (kind != kinds.end() && usbInterfaceOf(port).empty()) {
            const auto device = pciDeviceOf(port);
            auto& modem = modems[device];
            modem.sysfs = device;
            modem.pciId = pciIdOf(device);
            modem.ports.push_back({.kind = kind->second,
                                   .device = "/dev" / port.filename(),
                                   .link = kind->second == Kind::Serial ? "" : firstLinkOf(device, sys),
                                   .driver = driverOf(device)});
        }
    }
}

/// Not an Ethernet adapter, nor a serial cable with who knows what at its other end.
bool isModem(const FoundModem& found) {
    const auto onlyModemsHave = [](const ModemPort& port) {
        return port.kind == Kind::Qmi || port.kind == Kind::Mbim || !port.usbInterface ||
               port.driver == "option" || port.driver == "qcserial" || port.link.starts_with("ww");
    };
    return std::ranges::any_of(found.ports, onlyModemsHave);
}

}  // namespace

const ModemPort* FoundModem::first(Kind kind) const {
    const auto found = std::ranges::find(ports, kind, &ModemPort::kind);
    return found != ports.end() ? &*found : nullptr;
}

// Qualcomm's modules have the diagnostic port first, then GNSS, then their AT ports.
std::vector<fs::path> FoundModem::atCandidates() const {
    auto sorted = ports;
    std::ranges::stable_sort(sorted, std::greater(), &ModemPort::usbInterface);
    std::vector<fs::path> candidates;
    for (const auto& port : sorted) {
        if (port.kind == Kind::Serial && (port.usbInterface != 0U || port.driver == "cdc_acm")) {
            candidates.push_back(port.device);
        }
    }
    return candidates;
}

std::optional<std::string> FoundModem::udevRuleForAtPort() const {
    const auto candidates = atCandidates();
    if (candidates.empty()) {
        return std::nullopt;
    }
    const auto port = std::ranges::find(ports, candidates.front(), &ModemPort::device);
    const auto match =
        port->usbInterface
            ? fmt::format(
                  R"(SUBSYSTEM=="tty", ENV{{ID_VENDOR_ID}}=="{}", ENV{{ID_USB_INTERFACE_NUM}}=="{:02x}")",
                  usbId.substr(0, usbId.find(':')), *port->usbInterface)
            : fmt::format(R"(SUBSYSTEM=="wwan", KERNEL=="{}")", port->device.filename().string());
    return match + R"(, ENV{ID_MM_PORT_IGNORE}="1", SYMLINK+="urspd-at")";
}

std::vector<FoundModem> findModems(const fs::path& sys) {
    ModemsByPath devices;
    addUsbPorts(devices, sys);
    addPciePorts(devices, sys);
    std::vector<FoundModem> modems;
    for (auto& [path, device] : devices) {
        if (isModem(device)) {
            modems.push_back(std::move(device));
        }
    }
    return modems;
}

}  // namespace urspd
