#pragma once

// What a generated adaptor needs to become an object on the bus: errors with names, and late replies.

#include <memory>
#include <set>
#include <string>
#include <type_traits>

#include "dbus/bus_driver.hpp"
#include "dbus/bus_error.hpp"
#include "dbus/marshal.hpp"
#include "dbus/system_bus.hpp"

namespace urspd {

sdbus::Error errorReplyFor(const std::exception& error);

/// The body of a method runs in this, since sdbus-c++ 1.2 survives no exception but its own.
template <typename Work>
auto answering(Work work) {
    try {
        if constexpr (std::is_same_v<decltype(work()), std::string>) {
            return validUtf8(work());
        } else {
            return work();
        }
    } catch (const std::exception& error) {
        throw errorReplyFor(error);
    }
}

/// The part of an exported object that does not depend on its interface. It ends with its connection.
class ExportedObject {
public:
    virtual ~ExportedObject();

    /// A failure is only logged: a bus that is going away must not fail the work that had something to tell.
    void send(const Task& sending);
    sdbus::IObject& object() { return *object_; }
    BusDriver& driver() { return driver_; }

protected:
    ExportedObject(SystemBus& bus, const char* path);

    /// The unique name of the caller whose method is running.
    std::string caller() const;

private:
    template <typename... Results>
    friend class Reply;

    SystemBus& bus_;
    std::unique_ptr<sdbus::IObject> object_;
    BusDriver driver_;
    /// The calls that wait for a Reply. They are kept here, as no message may outlive its connection.
    std::set<std::shared_ptr<void>> waitingCalls_;
};

/// The reply to a call, for later. It does nothing once it or a copy has been used, or the bus has gone.
template <typename... Results>
class Reply {
public:
    Reply(ExportedObject& object, sdbus::Result<Results...>&& result) : object_(&object) {
        const auto call = std::make_shared<Call>(std::move(result));
        object.waitingCalls_.insert(call);
        call_ = call;
    }

    void answer(const Results&... results) const {
        finish([&](const Call& call) { call.returnResults(results...); });
    }
    void refuse(const std::exception& error) const {
        finish([&](const Call& call) { call.returnError(errorReplyFor(error)); });
    }

private:
    using Call = sdbus::Result<Results...>;

    template <typename Send>
    void finish(Send send) const {
        if (const auto call = call_.lock()) {
            object_->waitingCalls_.erase(call);
            object_->send([&] { send(*call); });
        }
    }

    ExportedObject* object_;
    std::weak_ptr<Call> call_;
};

/// The base of an object that implements a generated adaptor.
template <typename Adaptor>
class Exported : public ExportedObject, public sd::LiveAdaptor<Adaptor> {
protected:
    Exported(SystemBus& bus, const char* path)
        : ExportedObject(bus, path), sd::LiveAdaptor<Adaptor>(object()) {}

    template <typename... Results>
    Reply<Results...> defer(sdbus::Result<Results...>&& result) {
        return {*this, std::move(result)};
    }
};

}  // namespace urspd
