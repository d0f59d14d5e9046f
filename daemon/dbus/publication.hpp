#pragma once

#include <functional>
#include <memory>
#include <string>
#include <type_traits>
#include <vector>

#include "dbus/exported.hpp"

namespace urspd {

/// Keeps an object and a well-known name on the bus: both are made again after the bus restarts.
template <typename Adaptor>
class Publication {
public:
    using Object = Exported<Adaptor>;

    explicit Publication(SystemBus& bus) : bus_(bus) {}

    /// Call it once. `make` runs for each connection, and `named` each time the name has been taken.
    void publish(const std::string& name, std::function<std::unique_ptr<Object>()> make, Task named) {
        subscription_ = bus_.subscribe(
            [this, name, make = std::move(make), named = std::move(named)] {
                object_ = make();
                object_->driver().requestName(name, named);
            },
            [this] { object_.reset(); });
    }

    // Without a bus, these three do nothing.

    /// Sends a signal to everyone, by the adaptor's emitter for it.
    template <typename... Arguments>
    void emit(void (Adaptor::*emitter)(const Arguments&...),
              const std::type_identity_t<Arguments>&... arguments) {
        send([&] { (*object_.*emitter)(arguments...); });
    }

    /// Sends a signal to one unique name. The emitter cannot do that, and only gives the types.
    template <typename... Arguments>
    void emitTo(const std::string& listener, const char* member,
                void (Adaptor::* /*emitter*/)(const Arguments&...),
                const std::type_identity_t<Arguments>&... arguments) {
        send([&] {
            auto signal = sd::makeSignal(object_->object(), Adaptor::INTERFACE_NAME, member);
            signal.setDestination(listener);
            (signal << ... << arguments);
            object_->object().emitSignal(signal);
        });
    }

    void emitPropertiesChanged(const std::vector<std::string>& names) {
        if (!names.empty()) {
            send([&] { sd::emitPropertiesChanged(object_->object(), Adaptor::INTERFACE_NAME, names); });
        }
    }

private:
    void send(const Task& sending) {
        if (object_) {
            object_->send(sending);
        }
    }

    SystemBus& bus_;
    std::unique_ptr<Object> object_;
    SystemBus::Subscription subscription_;
};

}  // namespace urspd
