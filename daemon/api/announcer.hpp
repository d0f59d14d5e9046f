#pragma once

#include <map>
#include <string>

#include "api/interface.hpp"
#include "api/properties.hpp"
#include "dbus/name_watch.hpp"
#include "selection/session.hpp"

namespace urspd {

class Engine;

/// Turns the engine's changes into signals: what anyone may know to all, and events to subscribers alone.
class Announcer {
public:
    Announcer(SystemBus& bus, Loop& loop, Engine& engine, SteeringPublication& publication);

    void subscribe(const std::string& listener);
    /// For after anything may have changed.
    void refresh();
    /// A null result: it has just been asked for.
    void requested(const SessionRequest& request, const EstablishResult* result);

private:
    void announceSessions();
    void announceProblems();
    void announceProperties();
    void tell(const char* event, const Json& details);
    void tellOne(const std::string& listener, const char* event, const Json& details);

    SystemBus& bus_;
    Loop& loop_;
    Engine& engine_;
    SteeringPublication& publication_;
    std::map<std::string, NameWatch> listeners_;
    // As last announced.
    std::uint64_t revision_;
    SteeringProperties properties_;
    Json modem_;
    std::map<SessionId, Json> sessions_;
    std::vector<std::string> problems_;
};

}  // namespace urspd
