#pragma once

// From QMI's calls, one for each IP family, to sessions and rejections. No I/O.

#include <map>

#include "qmi/values.hpp"

namespace urspd::qmi {

struct Call {
    ursp::Family family = ursp::Family::Ipv4;
    /// The number of its WDS client.
    std::uint8_t client = 0;
    CallHandle handle = 0;
    bool operator==(const Call&) const = default;
};

/// A session, with what it takes to find it in the modem again.
struct SessionRecord {
    Session session;
    MuxId mux = noMux;
    std::vector<Call> calls;
    /// As the modem reports it, also if none was asked for.
    std::string apn;
    /// The context that it was started with.
    std::optional<int> context;
    bool allowRoaming = true;
    bool operator==(const SessionRecord&) const = default;
};

using SessionRecords = std::map<SessionId, SessionRecord>;

Rejection rejectionFor(const CallFailure& failure);
/// If so, the other family may still be had. Any other failure would only be repeated.
bool concernsOneFamily(const CallFailure& failure);
/// Whether the call failed because its DNN has a session already.
bool isSecondSessionOfDnn(const CallFailure& failure);

/// Fills in the type, addresses, DNS servers and MTU. Throws for an address that no host can have.
Session withSettings(Session session, const std::vector<CallSettings>& calls);

/// A session that is up and serves a request for no more than this APN. Many modems refuse a second one.
const SessionRecord* sessionOfApn(const SessionRecords& records, const std::string& apn,
                                  const SessionRequest& request);
/// A session that is up on this context, and has a family that is asked for.
const SessionRecord* sessionOfContext(const SessionRecords& records, int context,
                                      const SessionRequest& request);

}  // namespace urspd::qmi
