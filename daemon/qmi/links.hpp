#pragma once

#include "modem/problem.hpp"
#include "qmi/data_port.hpp"
#include "qmi/lib/device.hpp"

namespace urspd::qmi {

/// Keeps the modem and the kernel on one data format, with as many links for sessions as they can have.
class Links {
public:
    Links(DataPort& port, Client wda, std::uint32_t usbInterface, bool multiplex)
        : port_(port), wda_(std::move(wda)), usbInterface_(usbInterface), multiplex_(multiplex) {}

    /// Takes QMAP if both sides have it, and else raw IP. No session may be up.
    Async<DataFormat> negotiate();
    /// Returns false if the modem has another format by now. Otherwise puts the kernel's side right:
    /// ModemManager deletes every link when it starts.
    Async<bool> maintain(DataFormat format);

    const LinkNames& names() const { return names_; }
    std::optional<ModemProblem> problem() const;

private:
    Async<std::optional<DataFormat>> tryQmap();

    DataPort& port_;
    Client wda_;
    std::uint32_t usbInterface_;
    bool multiplex_;
    LinkNames names_;
    std::string whyNoQmap_ = "QMAP is not in use";
};

}  // namespace urspd::qmi
