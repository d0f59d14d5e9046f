#pragma once

#include "modem/provider/dictionaries.hpp"
#include "qmi/lib/wds.hpp"
#include "qmi/links.hpp"
#include "qmi/sessions.hpp"
#include "qmi/slices.hpp"

namespace urspd::qmi {

/// Sets up sessions. Each has its own clients and link, so any number can be under way.
class Dialer {
public:
    struct Parts {
        Loop& loop;
        const QmiSettings& settings;
        Device& device;
        const Ledger& ledger;
        const Links& links;
        Slices& slices;
        Sessions& sessions;
    };

    /// `wds` is for reading profiles.
    Dialer(Parts parts, Client wds, std::uint32_t usbInterface)
        : parts_(parts), wds_(std::move(wds)), usbInterface_(usbInterface) {}

    /// Throws if the request does not get as far as a call.
    Async<EstablishResult> establish(provider::Order order, Clock::time_point deadline);
    std::optional<ModemProblem> problem() const;

private:
    /// One request on its way to a session.
    struct Attempt {
        provider::Order order;
        Clock::time_point deadline;
        std::shared_ptr<Bearer> bearer;
        std::optional<Profile> profile;
        std::vector<Call> calls;
    };

    Async<EstablishResult> findOrStart(const provider::Order& order, Clock::time_point deadline);
    Async<std::string> apnOf(const SessionRequest& request);
    Async<std::optional<way::StoredContext>> contextFor(Way way, const SessionRequest& request);
    Async<int> ownContext(SessionRequest wanted);
    Async<std::optional<CallFailure>> startCalls(Attempt& attempt);
    Async<std::optional<CallFailure>> startFamily(Attempt& attempt, ursp::Family family);
    Async<bool> confirmSlice(const Attempt& attempt);
    Async<Session> finish(Attempt& attempt);

    Parts parts_;
    Client wds_;
    std::uint32_t usbInterface_;
    /// The last request that failed because its DNN is in use.
    std::optional<SessionRequest> refusedAsSecond_;
};

}  // namespace urspd::qmi
