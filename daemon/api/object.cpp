#include "api/object.hpp"

#include <algorithm>
#include <map>

#include <sdbus-c++/IConnection.h>
#include <sdbus-c++/IObject.h>
#include <sdbus-c++/IProxy.h>
#include <ursp/text.hpp>

#include "api/marshal.hpp"
#include "api/names.hpp"
#include "base/log.hpp"

namespace urspd {
namespace {

using Arguments = std::vector<BusObject::Argument>;

constexpr const char* driverName = "org.freedesktop.DBus";

std::string signatureOf(const Arguments& arguments) {
    std::string signature;
    for (const auto& argument : arguments) {
        signature += argument.signature;
    }
    return signature;
}

std::vector<std::string> namesOf(const Arguments& arguments) {
    std::vector<std::string> names;
    for (const auto& argument : arguments) {
        names.push_back(argument.name);
    }
    return names;
}

void writeArguments(sdbus::Message& message, const Arguments& arguments, const Json& values) {
    for (std::size_t index = 0; index < arguments.size(); ++index) {
        writeValue(message, arguments[index].signature, values.at(index));
    }
}

}  // namespace

struct BusObject::State {
    struct Pending {
        sdbus::MethodCall message;
        const Method* method = nullptr;
    };

    explicit State(SystemBus& systemBus) : bus(systemBus) {}

    void connect() {
        object = sdbus::createObject(bus.connection(), steering::objectPath);
        for (const auto& method : members.methods) {
            object->registerMethod(
                steering::interfaceName, method.name, signatureOf(method.in), namesOf(method.in),
                signatureOf(method.out), namesOf(method.out),
                [this, &method](sdbus::MethodCall message) { receive(method, std::move(message)); });
        }
        for (const auto& signal : members.signals) {
            object->registerSignal(steering::interfaceName, signal.name, signatureOf(signal.arguments),
                                   namesOf(signal.arguments));
        }
        for (const auto& property : members.properties) {
            announced[property.name] = property.get();
            object->registerProperty(steering::interfaceName, property.name, property.signature,
                                     [&property](sdbus::PropertyGetReply& reply) {
                                         writeValue(reply, property.signature, property.get());
                                     });
        }
        object->finishRegistration();
        driver = sdbus::createProxy(bus.connection(), driverName, "/org/freedesktop/DBus");
        requestName();
    }

    void disconnect() {
        driver.reset();
        pending.clear();
        object.reset();
    }

    void requestName() {
        constexpr std::uint32_t queueIfTaken = 0;
        constexpr std::uint32_t nowTheOwner = 1;
        auto request = driver->createMethodCall(driverName, "RequestName");
        request << steering::busName << queueIfTaken;
        driver->callMethod(request, [this](sdbus::MethodReply& reply, const sdbus::Error* error) {
            if (error != nullptr) {
                log::error("cannot take the bus name {}; is org.urspd.conf installed? {}", steering::busName,
                           error->getMessage());
            } else if (readValues(reply).at(0) != nowTheOwner) {
                log::warning("another program has the bus name {}; waiting for it", steering::busName);
            } else if (named) {
                named();
            }
        });
    }

    void receive(const Method& method, sdbus::MethodCall message) {
        Call call{.id = ++lastCall, .sender = message.getSender()};
        pending[call.id] = {message, &method};
        try {
            call.arguments = readValues(message);
        } catch (const std::exception& error) {
            refuse(call.id, BusError(steering::errorInvalid, error.what()));
            return;
        }
        if (method.needsCredentials) {
            identifyAndHandle(method, call);
        } else {
            handle(method, call);
        }
    }

    void identifyAndHandle(const Method& method, const Call& call) {
        auto question = driver->createMethodCall(driverName, "GetConnectionCredentials");
        question << call.sender;
        driver->callMethod(question, [this, &method, known = call](sdbus::MethodReply& reply,
                                                                   const sdbus::Error* failure) mutable {
            try {
                if (failure != nullptr) {
                    throw ursp::Error("cannot identify the caller: " + failure->getMessage());
                }
                std::map<std::string, sdbus::Variant> credentials;
                reply >> credentials;
                known.uid = credentials.at("UnixUserID").get<std::uint32_t>();
                if (credentials.contains("ProcessID")) {
                    known.process = static_cast<pid_t>(credentials["ProcessID"].get<std::uint32_t>());
                }
                handle(method, known);
            } catch (const std::exception& error) {
                refuse(known.id, error);
            }
        });
    }

    void handle(const Method& method, const Call& call) {
        try {
            if (const auto results = method.handle(call)) {
                answer(call.id, *results);
            }
        } catch (const std::exception& error) {
            refuse(call.id, error);
        }
    }

    void answer(CallId id, const Json& results) {
        finish(id, [&](const Pending& call) {
            auto reply = call.message.createReply();
            writeArguments(reply, call.method->out, results);
            return reply;
        });
    }

    void refuse(CallId id, const std::exception& error) {
        const auto* known = dynamic_cast<const BusError*>(&error);
        const sdbus::Error cause(known != nullptr ? known->name() : steering::errorFailed,
                                 ursp::printable(error.what()));
        finish(id, [&](const Pending& call) { return call.message.createErrorReply(cause); });
    }

    void finish(CallId id, const std::function<sdbus::MethodReply(const Pending&)>& makeReply) {
        if (const auto call = pending.extract(id)) {
            send([&] {
                if (!call.mapped().message.doesntExpectReply()) {
                    makeReply(call.mapped()).send();
                }
            });
        }
    }

    /// A bus that is going away must not fail the work that had something to tell.
    void send(const Task& sending) {
        try {
            if (object) {
                bus.wake();
                sending();
            }
        } catch (const std::exception& error) {
            log::warning("cannot send on the system bus: {}", error.what());
        }
    }

    SystemBus& bus;
    Members members;
    Task named;
    std::map<std::string, Json> announced;
    CallId lastCall = 0;
    std::unique_ptr<sdbus::IObject> object;
    std::map<CallId, Pending> pending;
    std::unique_ptr<sdbus::IProxy> driver;
    SystemBus::Subscription subscription;
};

BusObject::BusObject(SystemBus& bus) : state_(std::make_unique<State>(bus)) {}

BusObject::~BusObject() = default;

void BusObject::publish(Members members, Task named) {
    state_->members = std::move(members);
    state_->named = std::move(named);
    state_->subscription =
        state_->bus.subscribe([this] { state_->connect(); }, [this] { state_->disconnect(); });
}

void BusObject::answer(CallId call, const Json& results) {
    state_->answer(call, results);
}

void BusObject::refuse(CallId call, const std::exception& error) {
    state_->refuse(call, error);
}

void BusObject::emit(const std::string& signal, const Json& arguments, const std::string& destination) {
    state_->send([&] {
        const auto& signals = state_->members.signals;
        const auto declared = std::find_if(signals.begin(), signals.end(),
                                           [&](const Signal& each) { return each.name == signal; });
        auto message = state_->object->createSignal(steering::interfaceName, signal);
        if (!destination.empty()) {
            message.setDestination(destination);
        }
        writeArguments(message, signals.at(static_cast<std::size_t>(declared - signals.begin())).arguments,
                       arguments);
        state_->object->emitSignal(message);
    });
}

void BusObject::announceProperties() {
    std::vector<std::string> changed;
    for (const auto& property : state_->members.properties) {
        const auto value = property.get();
        if (std::exchange(state_->announced[property.name], value) != value) {
            changed.push_back(property.name);
        }
    }
    if (!changed.empty()) {
        state_->send([&] { state_->object->emitPropertiesChangedSignal(steering::interfaceName, changed); });
    }
}

}  // namespace urspd
