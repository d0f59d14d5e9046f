#include "dbus/exported.hpp"

#include <ursp/text.hpp>

#include "base/log.hpp"

namespace urspd {

sdbus::Error errorReplyFor(const std::exception& error) {
    const auto* named = dynamic_cast<const BusError*>(&error);
    return sd::makeError(named != nullptr ? named->name() : errorFailed,
                         validUtf8(ursp::printable(error.what())));
}

ExportedObject::ExportedObject(SystemBus& bus, const char* path)
    : bus_(bus),
      object_(sdbus::createObject(bus.connection(), sdbus::ObjectPath(path))),
      driver_(bus.connection()) {}

ExportedObject::~ExportedObject() = default;

void ExportedObject::send(const Task& sending) {
    try {
        bus_.wake();
        sending();
    } catch (const std::exception& error) {
        log::warning("cannot send on the system bus: {}", error.what());
    }
}

std::string ExportedObject::caller() const {
    return sd::headerOf(sd::currentMessage(*object_)).sender;
}

}  // namespace urspd
