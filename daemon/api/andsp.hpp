#pragma once

#include "api/object.hpp"

namespace urspd {

class Engine;

/// The members of the interface that serve a connection manager.
class AndspMembers {
public:
    AndspMembers(Engine& engine, BusObject& object);

    void addTo(BusObject::Members& members);
    /// Signals what has changed.
    void refresh();

private:
    Engine& engine_;
    BusObject& object_;
    Json wlans_;
    Json nodes_;
};

}  // namespace urspd
