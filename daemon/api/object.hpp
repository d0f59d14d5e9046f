#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <nlohmann/json.hpp>
#include <ursp/error.hpp>

#include "dbus/system_bus.hpp"

namespace urspd {

using Json = nlohmann::ordered_json;

/// Reaches the caller under its own name. Any other exception does as steering::errorFailed.
class BusError : public ursp::Error {
public:
    BusError(const char* name, const std::string& text) : Error(text), name_(name) {}
    const char* name() const { return name_; }

private:
    const char* name_;
};

/// The daemon's object and name on the bus, both made again after the bus restarts. Arguments and results
/// are lists of the values of marshal.hpp.
class BusObject {
public:
    using CallId = std::uint64_t;

    struct Argument {
        std::string signature;
        std::string name;
    };
    struct Call {
        CallId id = 0;
        /// A unique name.
        std::string sender;
        /// As the bus vouches for them, if the method asks.
        std::optional<uid_t> uid;
        std::optional<pid_t> process;
        Json arguments;
    };
    struct Method {
        std::string name;
        std::vector<Argument> in;
        std::vector<Argument> out;
        /// Returns nothing if it will call answer() or refuse() later.
        std::function<std::optional<Json>(const Call&)> handle;
        bool needsCredentials = false;
    };
    struct Signal {
        std::string name;
        std::vector<Argument> arguments;
    };
    struct Property {
        std::string name;
        std::string signature;
        std::function<Json()> get;
    };
    struct Members {
        std::vector<Method> methods;
        std::vector<Signal> signals;
        std::vector<Property> properties;
    };

    explicit BusObject(SystemBus& bus);
    ~BusObject();

    /// Once. `named` runs each time the name has been taken.
    void publish(Members members, Task named);

    // These do nothing where the bus or the call has gone.
    void answer(CallId call, const Json& results);
    void refuse(CallId call, const std::exception& error);
    /// To everyone, or to one unique name alone.
    void emit(const std::string& signal, const Json& arguments, const std::string& destination = {});
    /// Signals the properties whose values have changed.
    void announceProperties();

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace urspd
