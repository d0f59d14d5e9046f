#pragma once

#include <memory>

#include "dbus/system_bus.hpp"

namespace urspd {

class Engine;

/// org.urspd.Steering1, as dbus/org.urspd.Steering1.xml describes it. The bus policy decides who may call
/// what.
class BusService {
public:
    /// Takes the bus name once the loop runs, and again after the bus restarts; `named` runs each time.
    BusService(SystemBus& bus, Loop& loop, Engine& engine, Task named = {});
    ~BusService();

private:
    class State;
    std::unique_ptr<State> state_;
};

}  // namespace urspd
