#include "qmi/data_port.hpp"

#include <linux/if_link.h>
#include <linux/rtnetlink.h>
#include <net/if.h>

#include <algorithm>

#include "base/fd.hpp"
#include "base/log.hpp"
#include "ports/sysfs.hpp"

namespace urspd::qmi {

namespace {

/// As many as Qualcomm's 5G modules serve at once.
constexpr MuxId linkCount = 8;

std::filesystem::path linkFolder(const std::string& name) {
    return "/sys/class/net/" + name;
}

int linkIndex(const std::string& name) {
    return static_cast<int>(if_nametoindex(name.c_str()));
}

std::string muxText(MuxId mux) {
    return fmt::format("{:#04x}", mux);
}

}  // namespace

DataPort::DataPort(const std::string& name) : index_(linkIndex(name)), socket_(NETLINK_ROUTE) {}

std::string DataPort::name() const {
    std::array<char, IF_NAMESIZE> name{};
    if (if_indextoname(static_cast<unsigned>(index_), name.data()) == nullptr) {
        throw ursp::Error("its link has gone");
    }
    return name.data();
}

bool DataPort::canMultiplex() const {
    return sysfs::exists(attribute("add_mux"));
}

std::optional<std::string> DataPort::linkInOtherUse(const std::optional<DataFormat>& ours) {
    // A DHCP client that tries every link leaves one of these.
    const auto selfAssigned = ursp::IpPrefix::parse("169.254.0.0/16");
    const bool qmapIsOurs = ours && ours->framing == DataFormat::Framing::Qmap;
    auto links = qmapIsOurs ? std::vector<std::string>() : upperLinks();
    if (!ours || qmapIsOurs) {
        links.push_back(name());
    }
    const auto state = routing_.read();
    for (const auto& address : state.addresses) {
        const auto* owner = state.link(address.link);
        if (address.global && !selfAssigned.contains(address.prefix.address) && owner != nullptr &&
            owner->up && std::ranges::count(links, owner->name) != 0) {
            return owner->name;
        }
    }
    return std::nullopt;
}

LinkNames DataPort::arrange(const DataFormat& format) {
    setRawIp(true);
    if (format.framing != DataFormat::Framing::Qmap) {
        removeLinks();
        return {{noMux, name()}};
    }
    fitAggregates(format.aggregateSize);
    const bool byRmnet = driverLinks().empty() && sysfs::exists(attribute("pass_through")) && addRmnetLinks();
    setPassThrough(byRmnet);
    if (!byRmnet) {
        addDriverLinks();
    }
    if (const auto parent = link(); !parent.up) {
        routing_.setUp(parent, true);
    }
    return byRmnet ? rmnetLinks() : driverLinks();
}

std::filesystem::path DataPort::attribute(const char* file) const {
    return linkFolder(name()) / "qmi" / file;
}

bool DataPort::isSet(const char* flag) const {
    return sysfs::read(attribute(flag)) == "Y";
}

Link DataPort::link() {
    Link found{.index = index_, .name = name()};
    socket_.ask({RTM_GETLINK, 0, ifinfomsg{.ifi_index = index_}}, [&found](const netlink::Message& reply) {
        const auto [header, attributes] = reply.parts<ifinfomsg>();
        found.up = (header.ifi_flags & IFF_UP) != 0;
        found.mtu = attributes.get<std::uint32_t>(IFLA_MTU);
    });
    return found;
}

std::vector<std::string> DataPort::upperLinks() const {
    constexpr std::string_view prefix = "upper_";
    std::vector<std::string> names;
    for (const auto& entry : sysfs::list(linkFolder(name()))) {
        if (const std::string file = entry.filename(); file.starts_with(prefix)) {
            names.push_back(file.substr(prefix.size()));
        }
    }
    return names;
}

LinkNames DataPort::driverLinks() const {
    LinkNames links;
    for (const auto& upper : upperLinks()) {
        const auto text = sysfs::read(linkFolder(upper) / "qmap/mux_id");
        if (const auto mux = static_cast<MuxId>(std::strtoul(text.c_str(), nullptr, 16)); mux != noMux) {
            links[mux] = upper;
        }
    }
    return links;
}

LinkNames DataPort::rmnetLinks() const {
    LinkNames links;
    for (MuxId mux = 1; mux <= linkCount; ++mux) {
        if (linkIndex(rmnetName(mux)) != 0) {
            links[mux] = rmnetName(mux);
        }
    }
    return links;
}

std::string DataPort::rmnetName(MuxId mux) const {
    return fmt::format("qmap{}.{}", index_, mux);
}

void DataPort::setRawIp(bool rawIp) {
    if (isSet("raw_ip") != rawIp) {
        routing_.setUp(link(), false);
        setPassThrough(false);
        sysfs::write(attribute("raw_ip"), rawIp ? "Y" : "N");
    }
}

void DataPort::setPassThrough(bool passThrough) {
    if (isSet("pass_through") != passThrough) {
        sysfs::write(attribute("pass_through"), passThrough ? "Y" : "N");
    }
}

// The MTU is the size of the driver's receive buffers, and must not be a multiple of the USB packet size.
void DataPort::fitAggregates(std::uint32_t size) {
    const auto mtu = size | 1U;
    if (link().mtu == mtu) {
        return;
    }
    try {
        routing_.setMtu(link(), mtu);
    } catch (const SystemError&) {
        // The driver lifts its limit of 1500 only when it goes back to Ethernet framing.
        setRawIp(false);
        setRawIp(true);
        routing_.setMtu(link(), mtu);
    }
}

/// Returns false if the kernel has no rmnet. Only trying tells: qmi_wwan offers `pass_through` either way.
bool DataPort::addRmnetLinks() {
    const auto present = rmnetLinks();
    for (MuxId mux = 1; mux <= linkCount; ++mux) {
        if (present.contains(mux)) {
            continue;
        }
        const ifla_rmnet_flags flags{.flags = RMNET_FLAGS_INGRESS_DEAGGREGATION, .mask = ~0U};
        netlink::Request request(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, ifinfomsg{});
        request.put(IFLA_LINK, index_).putText(IFLA_IFNAME, rmnetName(mux)).nest(IFLA_LINKINFO, [&] {
            request.putText(IFLA_INFO_KIND, "rmnet").nest(IFLA_INFO_DATA, [&] {
                request.put(IFLA_RMNET_MUX_ID, std::uint16_t{mux}).put(IFLA_RMNET_FLAGS, flags);
            });
        });
        if (const int error = socket_.ask(request); error != 0 && upperLinks().empty()) {
            return false;
        } else if (error != 0) {
            throw SystemError("add the link " + rmnetName(mux), error);
        }
    }
    return true;
}

void DataPort::addDriverLinks() {
    const auto present = driverLinks();
    for (MuxId mux = 1; mux <= linkCount; ++mux) {
        if (!present.contains(mux)) {
            sysfs::write(attribute("add_mux"), muxText(mux));
        }
    }
}

void DataPort::removeLinks() {
    for (const auto& [mux, upper] : driverLinks()) {
        sysfs::write(attribute("del_mux"), muxText(mux));
    }
    for (const auto& [mux, upper] : rmnetLinks()) {
        routing_.remove(Link{.index = linkIndex(upper), .name = upper});
    }
    setPassThrough(false);
}

}  // namespace urspd::qmi
