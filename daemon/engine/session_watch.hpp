#pragma once

#include <map>
#include <set>

#include "net/network.hpp"
#include "selection/liveness.hpp"

namespace urspd {

/// Watches whether sessions carry anything, and probes those that fall silent.
class SessionWatch {
public:
    /// `changed` runs when a session's liveness has. `settings` is read at each use.
    SessionWatch(Loop& loop, Datapath& datapath, const Network& network, const Selector& selector,
                 const NetSettings& settings, Task changed);

    /// For after the sessions or their links may have changed.
    void update();
    /// For when the programs have set a sign.
    void wake();
    bool mayServe(SessionId session) const;
    /// Why it is no use waiting for the session.
    std::optional<std::string> faultOf(SessionId session) const;
    /// For people: what is wrong with sessions that serve on.
    std::vector<std::string> problems() const;

private:
    struct Watched {
        Liveness liveness;
        std::optional<std::string> probeFailure;
    };

    void schedule();
    void look();
    Liveness::Signs takeSigns(const Session& session, PathId path, const Outlet& outlet);
    void lookAt(const Session& session, Watched& watched, PathId path, const Outlet& outlet);
    void probe(const Session& session, Watched& watched, PathId path, const Outlet& outlet);
    Liveness::State stateOf(SessionId session) const;

    Datapath& datapath_;
    const Network& network_;
    const Selector& selector_;
    const NetSettings& settings_;
    Task changed_;
    std::map<SessionId, Watched> watched_;
    /// The requests whose last session was dead.
    std::set<SessionRequest> suspects_;
    Timer timer_;
};

}  // namespace urspd
