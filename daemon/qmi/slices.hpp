#pragma once

#include "modem/at/context_pool.hpp"
#include "modem/at/replies.hpp"
#include "modem/problem.hpp"
#include "ports/discovery.hpp"
#include "qmi/at_access.hpp"
#include "qmi/profiles.hpp"

namespace urspd::qmi {

/// What QMI does not say about slices, from an AT port: the contexts that hold them, and the allowed NSSAI.
class Slices {
public:
    /// `memory` is for at::ContextPool. `changed` runs when the allowed NSSAI or a problem may have.
    Slices(Loop& loop, const QmiSettings& settings, FoundModem modem, std::filesystem::path memory,
           Task changed);

    /// Starts reading the modem at intervals. Returns after the first reading, unless that is slow.
    Async<> start(Identity identity);
    /// The allowed NSSAI may be another from now on.
    void registrationChanged(const Registration& registration);

    /// As last read; empty if they never were.
    const Contexts& contexts() const { return contexts_; }
    const std::optional<at::Nssai>& allowedNssai() const { return allowedNssai_; }
    std::optional<ModemProblem> problem() const;

    /// Finds or defines a context. `inUse` names those that must not be rewritten. Throws without an AT port.
    Async<std::variant<int, Rejection>> provide(SessionRequest wanted, std::function<std::set<int>()> inUse);
    /// Nothing if the modem does not tell.
    Async<std::optional<ursp::Snssai>> readGrantedSlice(int context);

private:
    Async<> keepReading();
    Async<> readContexts();
    Async<> readAllowedNssai();
    std::vector<std::filesystem::path> findAtCandidates();

    const QmiSettings& settings_;
    FoundModem modem_;
    Task changed_;
    AtAccess access_;
    at::ContextPool pool_;
    Registration registration_;
    Contexts contexts_;
    std::optional<at::Nssai> allowedNssai_;
    std::optional<std::string> whyNoPort_;
    bool contextsFull_ = false;
    Alarm nextReading_;
    Alarm firstReading_;
    Jobs jobs_;
};

}  // namespace urspd::qmi
