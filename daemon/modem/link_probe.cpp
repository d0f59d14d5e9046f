#include "modem/link_probe.hpp"

#include <ifaddrs.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <netinet/in.h>

#include <fstream>
#include <memory>

#include "base/fd.hpp"
#include "netlink/socket.hpp"

namespace urspd {

namespace {

bool isGlobalAddress(const sockaddr* address) {
    if (address != nullptr && address->sa_family == AF_INET6) {
        return !IN6_IS_ADDR_LINKLOCAL(&reinterpret_cast<const sockaddr_in6*>(address)->sin6_addr);
    }
    return address != nullptr && address->sa_family == AF_INET;
}

}  // namespace

LinkFacts probeLink(const std::string& name) {
    ifaddrs* first = nullptr;
    checked(getifaddrs(&first), "list the links");
    const std::unique_ptr<ifaddrs, decltype(&freeifaddrs)> list(first, freeifaddrs);
    LinkFacts facts;
    for (const auto* entry = first; entry != nullptr; entry = entry->ifa_next) {
        if (entry->ifa_name == name) {
            facts.up = (entry->ifa_flags & IFF_UP) != 0;
            facts.hasGlobalAddress = facts.hasGlobalAddress || isGlobalAddress(entry->ifa_addr);
        }
    }
    return facts;
}

// A driver that is there turns the request down for its lack of options.
bool kernelHasLinkKind(const std::string& kind) {
    netlink::Request request(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, ifinfomsg{});
    request.nest(IFLA_LINKINFO, [&] { request.putText(IFLA_INFO_KIND, kind); });
    return netlink::Socket(NETLINK_ROUTE).ask(request) != EOPNOTSUPP;
}

std::optional<bool> passesThrough(const std::string& link) {
    char value = 0;
    std::ifstream file("/sys/class/net/" + link + "/qmi/pass_through");
    return file >> value ? std::optional(value == 'Y') : std::nullopt;
}

}  // namespace urspd
