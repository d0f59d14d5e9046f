#pragma once

// sdbus-c++, with everything that differs between its versions 1 and 2. No other file asks which one it is.

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <sdbus-c++/sdbus-c++.h>

#include "dbus/bus_value.hpp"

namespace urspd::sd {

using MessageHandler = std::function<void(sdbus::Message&)>;
/// The error is null if the call has succeeded.
using ReplyHandler = std::function<void(sdbus::Message&, const sdbus::Error*)>;

/// What comes next in a message. The code is 0 at the end of a container.
struct NextType {
    char code = 0;
    std::string contents;
};

#if URSPD_SDBUS_MAJOR == 1

using BusName = std::string;
using ErrorName = std::string;
using InterfaceName = std::string;
using MemberName = std::string;

/// The last parameter of a generated proxy's reply handlers.
using ReplyError = const sdbus::Error*;

inline const sdbus::Error* errorIn(ReplyError error) {
    return error;
}

inline NextType peek(const sdbus::Message& message) {
    std::string code;
    std::string contents;
    message.peekType(code, contents);
    return {code[0], contents};
}

/// Returns false if there was nothing to do.
inline bool dispatchOne(sdbus::IConnection& connection) {
    return connection.processPendingRequest();
}

inline std::optional<std::chrono::microseconds> timeoutOf(const sdbus::IConnection::PollData& poll) {
    return poll.getRelativeTimeout();
}

inline sdbus::Slot addMatch(sdbus::IConnection& connection, const std::string& rule, MessageHandler handler) {
    return connection.addMatch(rule, std::move(handler));
}

/// A timeout of zero is the library's default.
inline void callAsync(sdbus::IProxy& proxy, const sdbus::MethodCall& call, ReplyHandler handler,
                      std::chrono::microseconds timeout = {}) {
    proxy.callMethod(call, std::move(handler), timeout);
}

/// The message whose handler is running, for an object or a proxy.
template <typename Receiver>
const sdbus::Message& currentMessage(const Receiver& receiver) {
    return *receiver.getCurrentlyProcessedMessage();
}

#else

using sdbus::BusName;
using sdbus::InterfaceName;
using sdbus::MemberName;
using ErrorName = sdbus::Error::Name;

using ReplyError = std::optional<sdbus::Error>;

inline const sdbus::Error* errorIn(const ReplyError& error) {
    return error ? &*error : nullptr;
}

inline NextType peek(const sdbus::Message& message) {
    const auto [code, contents] = message.peekType();
    return {code, contents != nullptr ? contents : ""};
}

// Version 2 also offers a descriptor that tells of new work. SystemBus::wake() does that job for both.
inline bool dispatchOne(sdbus::IConnection& connection) {
    return connection.processPendingEvent();
}

inline std::optional<std::chrono::microseconds> timeoutOf(const sdbus::IConnection::PollData& poll) {
    const auto timeout = poll.getRelativeTimeout();
    return timeout == std::chrono::microseconds::max() ? std::nullopt : std::optional(timeout);
}

inline sdbus::Slot addMatch(sdbus::IConnection& connection, const std::string& rule, MessageHandler handler) {
    return connection.addMatch(
        rule, [handler = std::move(handler)](sdbus::Message message) { handler(message); },
        sdbus::return_slot);
}

inline void callAsync(sdbus::IProxy& proxy, const sdbus::MethodCall& call, ReplyHandler handler,
                      std::chrono::microseconds timeout = {}) {
    proxy.callMethodAsync(
        call,
        [handler = std::move(handler)](sdbus::MethodReply reply, const ReplyError& error) {
            handler(reply, errorIn(error));
        },
        timeout);
}

template <typename Receiver>
sdbus::Message currentMessage(const Receiver& receiver) {
    return receiver.getCurrentlyProcessedMessage();
}

#endif

// Version 2 wants a type of its own for each kind of name, and returns names as pointers.

inline std::unique_ptr<sdbus::IProxy> makeProxy(sdbus::IConnection& connection, const std::string& name,
                                                const std::string& path) {
    return sdbus::createProxy(connection, BusName(name), sdbus::ObjectPath(path));
}

inline sdbus::MethodCall makeCall(sdbus::IProxy& proxy, const char* interface, const char* member) {
    return proxy.createMethodCall(InterfaceName(interface), MemberName(member));
}

inline sdbus::Signal makeSignal(sdbus::IObject& object, const char* interface, const char* member) {
    return object.createSignal(InterfaceName(interface), MemberName(member));
}

inline sdbus::Error makeError(const char* name, const std::string& text) {
    return {ErrorName(name), text};
}

inline void emitPropertiesChanged(sdbus::IObject& object, const char* interface,
                                  const std::vector<std::string>& properties) {
    object.emitPropertiesChangedSignal(InterfaceName(interface),
                                       std::vector<MemberName>(properties.begin(), properties.end()));
}

struct Header {
    std::string sender;
    std::string path;
    std::string interface;
    std::string member;
};

inline Header headerOf(const sdbus::Message& message) {
    const auto text = [](const auto& name) -> std::string {
        if constexpr (std::is_pointer_v<std::remove_cvref_t<decltype(name)>>) {
            return name != nullptr ? name : "";
        } else {
            return name;
        }
    };
    return {text(message.getSender()), text(message.getPath()), text(message.getInterfaceName()),
            text(message.getMemberName())};
}

/// A generated adaptor whose members can be called from now on.
template <typename Adaptor>
class LiveAdaptor : public Adaptor {
protected:
    explicit LiveAdaptor(sdbus::IObject& object) : Adaptor(object) {
#if URSPD_SDBUS_MAJOR == 1
        object.finishRegistration();
#else
        this->registerAdaptor();
#endif
    }
    ~LiveAdaptor() = default;
};

/// A generated proxy that owns its sdbus::IProxy.
template <typename Proxy>
class OwningProxy : public Proxy {
public:
    virtual ~OwningProxy() = default;

    /// Until this is called, no signal arrives.
    void subscribeToSignals() {
#if URSPD_SDBUS_MAJOR == 1
        proxy_->finishRegistration();
#else
        this->registerProxy();
#endif
    }

protected:
    explicit OwningProxy(std::unique_ptr<sdbus::IProxy> proxy) : Proxy(*proxy), proxy_(std::move(proxy)) {}
    Header currentHeader() const {
        return headerOf(currentMessage(*proxy_));
    }

private:
    std::unique_ptr<sdbus::IProxy> proxy_;
};

}  // namespace urspd::sd

template <>
struct sdbus::signature_of<urspd::BusDictionary>
    : sdbus::signature_of<std::map<std::string, sdbus::Variant>> {};
