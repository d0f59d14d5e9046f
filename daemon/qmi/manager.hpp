#pragma once

#include "qmi/modem.hpp"

namespace urspd::qmi {

/// Finds the modem, opens it, and does so again whenever it is lost. Its callers need not know whether there
/// is one.
class Manager {
public:
    struct Events {
        /// Once, when the sessions and the status have been checked against the modem, if there is one.
        Task ready;
        std::function<void(const Status&)> statusChanged;
        Ledger::Events sessions;
    };

    Manager(Loop& loop, Settings settings, Events events);

    const Status& status() const { return status_; }
    const SessionRecords& sessions() const { return ledger_.sessions(); }

    /// `done` is called once, whatever goes wrong.
    void establish(const provider::Order& order, Modem::Done done);
    void release(SessionId id, Task done);

private:
    Async<> run();
    Async<> use(FoundModem found);
    void failed(const ModemPort& port, const std::exception& error);
    void lookAgain();
    void answer(const SessionRequest& request, const EstablishResult& result);
    void startRelease(SessionId id);
    void takeModemStatus();
    void setStatus(const Status& status);

    Loop& loop_;
    Settings settings_;
    Events events_;
    Ledger ledger_;
    Status status_;
    /// Those who wait for each request. A urspd that has been restarted asks a second time.
    std::map<SessionRequest, std::vector<Modem::Done>> establishing_;
    std::multimap<SessionId, Task> releasing_;
    Alarm nextSearch_;
    Timer linksSettled_;
    RoutingMonitor linkChanges_;
    std::optional<Modem> modem_;
    bool open_ = false;
    Jobs jobs_;
};

}  // namespace urspd::qmi
