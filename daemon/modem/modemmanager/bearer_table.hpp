#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <set>

#include "modem/dhcp/client.hpp"
#include "modem/modemmanager/client.hpp"
#include "modem/modemmanager/records.hpp"
#include "modem/settings.hpp"

namespace urspd::mm {

/// Turns bearers into sessions: knows which are ours, deletes those when they are over, adopts the others,
/// and runs DHCP where it is needed.
class BearerTable {
public:
    /// `changed` runs when sessions() or standsInWayOf() may have changed for a reason other than a call made
    /// here.
    BearerTable(Loop& loop, const ModemManagerSettings& settings, Client& client, at::Runner runAt,
                std::filesystem::path file, Task changed);

    /// Catches up with the client's view.
    void update();
    std::map<SessionId, Session> sessions() const;
    /// Whether a bearer that is being adopted or deleted may have the port or the profile that this needs.
    bool standsInWayOf(const SessionRequest& request) const;
    /// Those of ours that are no sessions: they are being connected or deleted.
    std::set<SessionId> unsettled() const;
    bool owns(SessionId id) const { return records_.bearers.contains(id) && records_.bearers.at(id).ours; }

    /// A bearer that has just been created is ours, and is left alone until one of the next three calls.
    void claim(SessionId id, const SessionRequest& request);
    void handOver(SessionId id, bool sliceConfirmed);
    /// Does nothing to a bearer that is not ours.
    void discard(SessionId id);
    /// Leaves a bearer in ModemManager for good.
    void abandon(SessionId id);

private:
    void forgetAll();
    void forget(SessionId id);
    void deleteBearer(SessionId id);
    void adopt(const Bearer& bearer);
    void adoptProfile(const Bearer& bearer, const SessionRequest& described, Clock::time_point patience);
    void finishAdoption(SessionId id, Record record, Clock::time_point patience);
    Timer& timerFor(SessionId id);
    void updateDhcp(const Bearer& bearer);
    const Bearer* usableBearer(SessionId id) const;
    void save();

    Loop& loop_;
    const ModemManagerSettings& settings_;
    Client& client_;
    at::Runner runAt_;
    std::filesystem::path file_;
    Task changed_;

    Records records_;
    std::string saved_;
    /// Being connected by this daemon, as opposed to one that died in the attempt.
    std::set<SessionId> claimed_;
    std::set<SessionId> adopting_;
    std::set<SessionId> doomed_;
    /// The doomed ones for which a call is under way.
    std::set<SessionId> deleting_;
    /// Connected by a profile id whose APN could not be found out.
    std::set<SessionId> unknown_;
    /// To look at a foreign bearer's link, or to try a deletion again.
    std::map<SessionId, Timer> timers_;
    std::map<SessionId, std::unique_ptr<dhcp::Client>> dhcpClients_;
};

}  // namespace urspd::mm
