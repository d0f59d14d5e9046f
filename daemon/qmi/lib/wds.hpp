#pragma once

// The wireless data service: profiles, and calls. A call is one IP family of a session, and has its own
// client.

#include <variant>

#include "modem/credentials.hpp"
#include "qmi/lib/device.hpp"

namespace urspd::qmi {

Async<std::vector<Profile>> readProfiles(const Client& wds);
/// The one that a call gets if it names neither an APN nor a profile.
Async<std::uint8_t> readDefaultProfileIndex(const Client& wds);

struct CallRequest {
    ursp::Family family = ursp::Family::Ipv4;
    std::uint32_t usbInterface = 0;
    MuxId mux = noMux;
    /// Absent: the default profile, with the APN in place of its own if there is one.
    std::optional<std::uint8_t> profileIndex;
    std::optional<std::string> apn;
    /// For this call only: they are not stored in the modem.
    std::optional<Credentials> credentials;
};

/// Aborts the call if the network has not answered by the deadline.
Async<std::variant<CallHandle, CallFailure>> startCall(Loop& loop, const Client& wds, CallRequest request,
                                                       Clock::time_point deadline);
Async<> stopCall(const Client& wds, CallHandle handle);
Async<bool> readConnected(const Client& wds);
/// Nothing if the modem has none at the moment.
Async<std::optional<CallSettings>> readSettings(const Client& wds, ursp::Family family);
/// Nothing if the modem does not tell.
Async<std::optional<ursp::Snssai>> readGrantedSlice(const Client& wds);

}  // namespace urspd::qmi
