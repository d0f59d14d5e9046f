#pragma once

#include "dbus/peer.hpp"

namespace urspd::provider {

/// Has the bus start a provider, and again for as long as it is away.
class Activator {
public:
    /// `failed` gets the bus's reason each time.
    Activator(Loop& loop, SystemBus& bus, std::string name, std::function<void(const std::string&)> failed);

    void providerAppeared();
    void providerVanished();

private:
    void activate();
    void activateLater();

    std::string name_;
    std::function<void(const std::string&)> failed_;
    bool present_ = false;
    Clock::duration pause_;
    Timer retry_;
    Peer driver_;
};

}  // namespace urspd::provider
