#pragma once

#include <filesystem>
#include <functional>

#include "qmi/notes.hpp"

namespace urspd::qmi {

/// The sessions and clients that we have in the modem. Each change is saved before it is announced, so the
/// sessions outlast both the connection to the modem and the program.
class Ledger {
public:
    struct Events {
        std::function<void(const Session&)> sessionChanged;
        std::function<void(SessionId)> sessionEnded;
    };

    /// Starts with what the file holds.
    Ledger(std::filesystem::path file, Events events);

    const Notes& notes() const { return notes_; }
    const SessionRecords& sessions() const { return notes_.sessions; }

    /// Forgets what belonged to any other modem.
    void useModem(int link);
    /// For a modem that has gone or been reset.
    void forgetModem();
    void setFormat(const std::optional<DataFormat>& format);
    void addClient(ClientId client);
    void removeClient(ClientId client);

    /// Gives the session its id.
    Session addSession(SessionRecord record);
    /// Ignores a session that has ended or not changed.
    void updateSession(const Session& session);
    void endSession(SessionId id);

private:
    void save() const;

    std::filesystem::path file_;
    Events events_;
    Notes notes_;
};

}  // namespace urspd::qmi
