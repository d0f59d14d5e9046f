#pragma once

#include "api/interface.hpp"

namespace urspd {

class AndspAdvisor;
class Engine;

/// Throws for a role that ignores ANDSP.
const AndspAdvisor& advisorOf(const Engine& engine);
Json andspReport(const AndspAdvisor& advisor);

/// Tells a connection manager when the choice of WLAN or of N3AN node has changed.
class AndspAnnouncer {
public:
    AndspAnnouncer(Engine& engine, SteeringPublication& publication);

    /// For after anything may have changed.
    void refresh();

private:
    Engine& engine_;
    SteeringPublication& publication_;
    Json wlans_;
    Json nodes_;
};

}  // namespace urspd
