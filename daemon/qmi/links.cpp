#include "qmi/links.hpp"

#include "qmi/lib/wda.hpp"
#include "qmi/problems.hpp"

namespace urspd::qmi {

Async<DataFormat> Links::negotiate() {
    if (multiplex_) {
        const auto qmap = co_await tryQmap();
        if (qmap) {
            co_return *qmap;
        }
    }
    auto format = co_await setDataFormat(wda_, usbInterface_, false);
    if (!format) {
        format = co_await readDataFormat(wda_, usbInterface_);
    }
    if (!format || format->framing != DataFormat::Framing::RawIp) {
        throw ursp::Error("it does not switch to raw IP");
    }
    names_ = port_.arrange(*format);
    co_return *format;
}

Async<std::optional<DataFormat>> Links::tryQmap() {
    if (!port_.canMultiplex()) {
        whyNoQmap_ = "the kernel's driver has no QMAP";
        co_return std::nullopt;
    }
    auto format = co_await setDataFormat(wda_, usbInterface_, true);
    if (!format) {
        // A modem that refuses a change may have QMAP already.
        format = co_await readDataFormat(wda_, usbInterface_);
    }
    if (!format || format->framing != DataFormat::Framing::Qmap) {
        whyNoQmap_ = "the modem has no QMAP";
        co_return std::nullopt;
    }
    try {
        names_ = port_.arrange(*format);
    } catch (const ursp::Error& error) {
        whyNoQmap_ = error.what();
        format.reset();
    }
    co_return format;
}

Async<bool> Links::maintain(DataFormat format) {
    const auto present = co_await readDataFormat(wda_, usbInterface_);
    if (present && present->framing != format.framing) {
        co_return false;
    }
    names_ = port_.arrange(format);
    co_return true;
}

std::optional<ModemProblem> Links::problem() const {
    return multiplex_ && names_.contains(noMux) ? std::optional(problem::oneSession(whyNoQmap_))
                                                : std::nullopt;
}

}  // namespace urspd::qmi
