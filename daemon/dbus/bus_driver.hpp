#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/loop.hpp"
#include "dbus/sdbus.hpp"

namespace urspd {

/// Who is behind a connection, as the bus vouches for it.
struct BusCredentials {
    uid_t uid = 0;
    std::optional<pid_t> process;
};

/// org.freedesktop.DBus: the bus itself. Handlers run inside sdbus-c++, so they must neither throw nor
/// destroy the driver. None runs after its destruction.
class BusDriver {
public:
    /// Takes a unique name, which is empty for nobody.
    using OwnerHandler = std::function<void(const std::string& owner)>;

    explicit BusDriver(sdbus::IConnection& connection);

    /// `named` runs if the name is ours now. Otherwise we queue for it, and the log says so.
    void requestName(const std::string& name, Task named);
    void askOwner(const std::string& name, OwnerHandler found);
    [[nodiscard]] sdbus::Slot watchOwner(const std::string& name, OwnerHandler changed);
    /// `found` gets nothing if the bus cannot tell, as when that connection has ended.
    void askCredentials(const std::string& name, std::function<void(std::optional<BusCredentials>)> found);

    // These two block, so they are for command-line programs.
    std::string owner(const std::string& name);
    std::vector<std::string> names();

private:
    sdbus::IConnection& connection_;
    std::unique_ptr<sdbus::IProxy> proxy_;
};

}  // namespace urspd
