#pragma once

#include "qmi/data_port.hpp"
#include "qmi/ledger.hpp"
#include "qmi/lib/device.hpp"

namespace urspd::qmi {

/// What a session has for itself from its request until its end. Destroying it ends its calls.
struct Bearer {
    MuxId mux = noMux;
    std::optional<int> context;
    /// In the order of the session's calls.
    std::vector<Client> clients;
};

/// The ledger's sessions, for as long as the modem is open.
class Sessions {
public:
    Sessions(Device& device, Ledger& ledger) : device_(device), ledger_(ledger) {}
    /// Leaves the sessions up.
    ~Sessions();

    /// Takes over the ledger's sessions that are still up, and releases its other clients.
    Async<> adopt();
    /// Learns which sessions have ended or changed.
    Async<> check();
    void renameLinks(const LinkNames& links);

    /// A bearer with a link that no other has. Throws if there is none.
    std::shared_ptr<Bearer> reserve(const LinkNames& links);
    std::set<int> contextsInUse() const;
    Session add(SessionRecord record, std::shared_ptr<Bearer> bearer);
    Async<> release(SessionId id);
    Async<> releaseAll();

private:
    Async<> check(SessionId id);
    void forget(SessionId id);

    Device& device_;
    Ledger& ledger_;
    /// Shared, since a session may end while a coroutine is still asking about it.
    std::map<SessionId, std::shared_ptr<Bearer>> bearers_;
    /// By link: those too that are being set up or torn down.
    std::map<MuxId, std::weak_ptr<Bearer>> users_;
};

}  // namespace urspd::qmi
