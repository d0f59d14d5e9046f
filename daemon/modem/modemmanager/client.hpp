#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "dbus/peer.hpp"
#include "modem/at/runner.hpp"
#include "modem/deferred.hpp"
#include "modem/modemmanager/view.hpp"

namespace urspd::mm {

/// Keeps a view of one modem of ModemManager, through hot-plug and restarts, and enables that modem.
/// After any change that matters it reads everything afresh, so that the view cannot drift.
class Client {
public:
    /// `changed` runs after each reading, and when ModemManager leaves.
    Client(Loop& loop, SystemBus& bus, std::optional<std::string> device, Task changed);

    /// Names the ModemManager that has been read. Empty while there is none.
    const std::string& instance() const { return instance_; }
    const std::optional<ModemView>& modem() const { return modem_; }
    /// Only while there is a modem. It lasts as long as that does.
    Experience& experience() { return modem_->experience; }
    /// The last list that the modem gave.
    const std::optional<std::vector<StoredProfile>>& storedProfiles() const { return storedProfiles_; }
    const std::optional<std::string>& enableFailure() const { return enableFailure_; }

    /// `then` runs after a reading that began after this call, also if it failed.
    void refresh(Task then);
    void call(const std::string& path, const BusMethod& method, const BusValue::List& arguments,
              Peer::Done done);
    /// Fails while there is no modem.
    void callModem(const BusMethod& method, const BusValue::List& arguments, Peer::Done done);
    /// Gives nothing if the modem cannot list them.
    void listProfiles(std::function<void(const std::optional<std::vector<StoredProfile>>&)> done);
    /// Has ModemManager drop the modem and find it again, which resets its ports. At most once a minute.
    void probeAgain();
    /// Modem.Command, which most builds of ModemManager refuse.
    void runAtCommand(const std::string& command, at::Done done);

private:
    void propertiesChanged(const std::string& path, const BusValue::List& arguments);
    void vanished();
    void markStale();
    void read();
    void readPart(const std::string& path, const char* interface, std::function<void(const BusValue&)> take);
    void partRead();
    void takeReading();
    void markDisconnected(const std::string& bearerPath);
    void addHostFacts(bool sameModem);
    void prepareModem();
    void askForLocation(const std::string& modemPath, std::function<void(const std::string&)> done);
    void watchLocation();

    std::optional<std::string> device_;
    Task changed_;
    std::string instance_;
    std::optional<ModemView> modem_;
    std::optional<std::vector<StoredProfile>> storedProfiles_;
    std::optional<std::string> enableFailure_;
    std::optional<Clock::time_point> lastProbing_;

    // The reading under way.
    std::size_t partsAwaited_ = 0;
    std::optional<ModemView> next_;
    std::optional<std::string> problem_;
    std::vector<std::string> disconnectedMeanwhile_;
    std::vector<Task> waitingForThis_;

    bool stale_ = false;
    std::vector<Task> waitingForNext_;
    /// Each is done once for a modem, so that whoever undoes it is not fought.
    bool enableTried_ = false;
    bool locationTried_ = false;
    std::string lastProblem_;
    Timer readTimer_;
    Timer enableTimer_;
    Timer locationTimer_;
    Deferred deferred_;
    Peer peer_;
};

}  // namespace urspd::mm
