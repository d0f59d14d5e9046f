#pragma once

// The data administration service: how packets are framed on the USB interface.

#include "qmi/lib/device.hpp"

namespace urspd::qmi {

/// Nothing if the modem does not tell.
Async<std::optional<DataFormat>> readDataFormat(const Client& wda, std::uint32_t usbInterface);
/// Asks for raw IP, with or without QMAP. Returns what the modem has chosen, or nothing if it refuses.
Async<std::optional<DataFormat>> setDataFormat(const Client& wda, std::uint32_t usbInterface, bool qmap);

}  // namespace urspd::qmi
