#include "dns/client.hpp"

#include <algorithm>

namespace urspd::dns {

Client beneficiary(const Client& asker, const std::vector<ursp::IpPrefix>& ownAddresses,
                   const SharedResolvers& shared) {
    if (asker.kind == Client::Kind::User) {
        const bool isShared = std::count(shared.users.begin(), shared.users.end(), asker.uid) > 0;
        return isShared ? Client{.kind = Client::Kind::Router} : asker;
    }
    if (std::count(shared.hosts.begin(), shared.hosts.end(), asker.address) > 0) {
        return {.kind = Client::Kind::Anyone};
    }
    static const auto linkLocal = ursp::IpPrefix::parse("fe80::/10");
    const auto covers = [&](const ursp::IpPrefix& prefix) { return prefix.contains(asker.address); };
    // The MAC of another router stands for every host behind it.
    if (asker.kind == Client::Kind::Device && !covers(linkLocal) &&
        std::none_of(ownAddresses.begin(), ownAddresses.end(), covers)) {
        return {.kind = Client::Kind::Host, .address = asker.address};
    }
    return asker;
}

std::string toString(const Client& client) {
    switch (client.kind) {
        case Client::Kind::Anyone:
            return "any";
        case Client::Kind::Router:
            return "local";
        case Client::Kind::User:
            return "uid " + std::to_string(client.uid);
        default:
            return ursp::toString(client.address);
    }
}

}  // namespace urspd::dns
