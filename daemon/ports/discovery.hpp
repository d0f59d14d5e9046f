#pragma once

// The modems that are plugged in, as sysfs shows them. No port is opened.

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace urspd {

struct ModemPort {
    /// Ethernet stands for ECM, NCM and RNDIS, where the modem is a router and runs its own session.
    enum class Kind : std::uint8_t { Qmi, Mbim, Ethernet, Serial };

    Kind kind = Kind::Serial;
    /// In /dev. Empty for Ethernet.
    std::filesystem::path device;
    /// The network link that goes with it.
    std::string link;
    std::string driver;
    std::optional<std::uint32_t> usbInterface;
};

struct FoundModem {
    /// The USB device, which stands for the socket that it is in, or the PCI device. ModemManager calls it
    /// `Device`.
    std::filesystem::path sysfs;
    /// "2c7c:0801". Empty for PCIe.
    std::string usbId;
    /// "14c3:4d75". Empty for USB.
    std::string pciId;
    std::string product;
    std::vector<ModemPort> ports;

    const ModemPort* first(ModemPort::Kind kind) const;
    /// The serial ports that may take AT commands, the likeliest first.
    std::vector<std::filesystem::path> atCandidates() const;
    /// A udev rule that keeps ModemManager off the likeliest one, and names it /dev/urspd-at.
    std::optional<std::string> udevRuleForAtPort() const;
};

std::vector<FoundModem> findModems(const std::filesystem::path& sys = "/sys");

}  // namespace urspd
