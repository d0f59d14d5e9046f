#pragma once

#include <filesystem>
#include <map>

#include "netlink/routing.hpp"
#include "qmi/values.hpp"

namespace urspd::qmi {

using LinkNames = std::map<MuxId, std::string>;

/// The kernel's side of a modem's data: the link that qmi_wwan makes, and the multiplexed links on top of it.
class DataPort {
public:
    explicit DataPort(const std::string& name);

    /// Unlike the name, it stays the same for as long as the modem is plugged in.
    int index() const { return index_; }
    /// Throws if the link has gone.
    std::string name() const;
    bool canMultiplex() const;
    /// A link of this modem that has an address. Those that our sessions had in the format `ours` do not
    /// count, since urspd may not have heard of their end.
    std::optional<std::string> linkInOtherUse(const std::optional<DataFormat>& ours);

    /// Changes only what does not fit the format, so it serves for repairs too. Returns the links for
    /// sessions.
    LinkNames arrange(const DataFormat& format);

private:
    std::filesystem::path attribute(const char* file) const;
    bool isSet(const char* flag) const;
    Link link();
    std::vector<std::string> upperLinks() const;
    LinkNames driverLinks() const;
    LinkNames rmnetLinks() const;
    std::string rmnetName(MuxId mux) const;

    void setRawIp(bool rawIp);
    void setPassThrough(bool passThrough);
    void fitAggregates(std::uint32_t size);
    bool addRmnetLinks();
    void addDriverLinks();
    void removeLinks();

    int index_;
    Routing routing_;
    netlink::Socket socket_;
};

}  // namespace urspd::qmi
