#pragma once

#include <map>
#include <string>

#include "dbus/peer.hpp"

namespace urspd::mm {

/// Follows which of ModemManager's modems NetworkManager manages. It changes nothing.
class NetworkManagerWatch {
public:
    NetworkManagerWatch(Loop& loop, SystemBus& bus, Task changed);

    bool manages(const std::string& modemPath) const { return links_.contains(modemPath); }
    /// Whether a connection of NetworkManager's runs on this link of the modem.
    bool uses(const std::string& modemPath, const std::string& link) const {
        return manages(modemPath) && links_.at(modemPath) == link;
    }

private:
    /// By the modem's object path. Empty while it has no connection.
    using Links = std::map<std::string, std::string>;

    void readSoon();
    void read();
    void setLinks(const Links& links);

    Task changed_;
    Links links_;
    Timer readTimer_;
    Peer peer_;
};

}  // namespace urspd::mm
