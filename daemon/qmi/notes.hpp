#pragma once

// What one urspd-qmi leaves for the next of this boot. The modem cannot be asked which clients are ours, nor
// what a session was requested with. No I/O.

#include <set>

#include "qmi/calls.hpp"

namespace urspd::qmi {

struct Notes {
    /// The index of the modem's own link. A modem that is plugged in again gets another.
    int link = 0;
    /// The one that we have set. There are no sessions without it.
    std::optional<DataFormat> format;
    /// Every client that we have not released, with or without a call.
    std::set<ClientId> clients;
    SessionRecords sessions;
    SessionId nextId = 1;
    bool operator==(const Notes&) const = default;
};

std::string encodeNotes(const Notes& notes);
/// Throws if they are damaged or of another version.
Notes decodeNotes(std::string_view text);

}  // namespace urspd::qmi
