#pragma once

#include "qmi/dialer.hpp"
#include "qmi/settings.hpp"
#include "qmi/status.hpp"

namespace urspd::qmi {

/// A failure that has a remedy of its own.
class ProblemError : public ursp::Error {
public:
    explicit ProblemError(const ModemProblem& problem) : Error(problem.text), problem(problem) {}
    ModemProblem problem;
};

/// One connection to one modem. When anything breaks it is destroyed, which leaves the sessions up, and the
/// next one adopts them.
class Modem {
public:
    using Done = std::function<void(const EstablishResult&)>;

    /// `changed` runs when status() may have.
    Modem(Loop& loop, const Settings& settings, Ledger& ledger, const FoundModem& found, Task changed);

    Async<> open();
    /// Follows the open modem. It ends only by throwing, when the connection is of no more use.
    Async<> watch();
    void checkSoon() { nextCheck_.wake(); }

    // These need an open modem. Their callbacks are dropped if it is destroyed first.
    void establish(const provider::Order& order, Done done);
    void release(SessionId id, Task done);
    Status status() const;

private:
    Async<> connect();
    Async<> setUpLinks();
    Async<> check();
    Async<> readNetwork();
    Async<> answer(provider::Order order, Done done);
    Async<> stop(SessionId id, Task done);
    void throwIfLost(const glib::Error& error);

    Loop& loop_;
    const Settings& settings_;
    Ledger& ledger_;
    ModemPort port_;
    Task changed_;
    Alarm nextCheck_;
    bool closed_ = false;
    bool radioOn_ = true;
    std::optional<Subscriber> subscriber_;
    Registration registration_;

    // Each uses only those above it.
    DataPort dataPort_;
    Device device_;
    std::optional<Client> dms_;
    std::optional<Client> uim_;
    std::optional<Client> nas_;
    std::optional<Links> links_;
    Slices slices_;
    Sessions sessions_;
    std::optional<Dialer> dialer_;
    Jobs jobs_;
};

}  // namespace urspd::qmi
