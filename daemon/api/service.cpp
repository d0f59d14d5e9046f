#include "api/service.hpp"

#include "api/andsp.hpp"
#include "api/announcer.hpp"
#include "api/connections.hpp"
#include "api/names.hpp"
#include "api/steering_object.hpp"
#include "engine/engine.hpp"

namespace urspd {

class BusService::State {
public:
    State(SystemBus& bus, Loop& loop, Engine& engine, Task named)
        : engine_(engine),
          publication_(bus),
          connections_(bus, loop, engine, publication_),
          announcer_(bus, loop, engine, publication_),
          andsp_(engine, publication_),
          changed_(loop) {
        publication_.publish(
            steering::busName,
            [this, &bus] { return makeSteeringObject(bus, engine_, connections_, announcer_); },
            std::move(named));
        // Later, since connections call back into the engine.
        engine.onChanged([this] {
            changed_.after({}, [this] {
                announcer_.refresh();
                andsp_.refresh();
                connections_.refresh();
            });
        });
        engine.onRequest([this](const SessionRequest& request, const EstablishResult* result) {
            announcer_.requested(request, result);
        });
    }

    ~State() {
        engine_.onChanged({});
        engine_.onRequest({});
    }

private:
    Engine& engine_;
    SteeringPublication publication_;
    Connections connections_;
    Announcer announcer_;
    AndspAnnouncer andsp_;
    Timer changed_;
};

BusService::BusService(SystemBus& bus, Loop& loop, Engine& engine, Task named)
    : state_(std::make_unique<State>(bus, loop, engine, std::move(named))) {}

BusService::~BusService() = default;

}  // namespace urspd
