#pragma once

#include <memory>

#include "api/interface.hpp"

namespace urspd {

class Announcer;
class Connections;
class Engine;

/// The methods and properties of org.urspd.Steering1, for the bus's present connection.
std::unique_ptr<SteeringPublication::Object> makeSteeringObject(SystemBus& bus, Engine& engine,
                                                                Connections& connections,
                                                                Announcer& announcer);

}  // namespace urspd
