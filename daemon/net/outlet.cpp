#include "net/outlet.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "net/constants.hpp"

namespace urspd {

namespace {

std::optional<ursp::IpPrefix> sourceOn(const KernelState& state, const Link& link, ursp::Family family,
                                       const std::optional<ursp::IpPrefix>& given) {
    const Address* best = nullptr;
    for (const Address& address : state.addresses) {
        const ursp::IpAddress& own = address.prefix.address;
        const bool works =
            std::find(state.local.begin(), state.local.end(), ursp::IpPrefix::host(own)) != state.local.end();
        if (address.link == link.index && own.family == family && address.global && works &&
            (!given || given->address == own) &&
            (best == nullptr || (best->secondChoice && !address.secondChoice))) {
            best = &address;
        }
    }
    return best != nullptr ? std::optional(best->prefix) : std::nullopt;
}

void describeFamily(Outlet& outlet, const KernelState& state, const Session* session, ursp::Family family) {
    const bool ipv4 = family == ursp::Family::Ipv4;
    const Session none;
    const Session& told = session != nullptr ? *session : none;
    auto& source = outlet.source[at(family)];
    source = sourceOn(state, outlet.link, family, givenAddress(told, family));
    if (!source) {
        return;
    }
    if (outlet.link.running) {
        outlet.ready.insert(ipv4 ? Payload::Ipv4 : Payload::Ipv6);
    }
    // A raw-IP link has no next hop.
    if (!outlet.link.mac) {
        return;
    }
    auto& gateway = outlet.gateway[at(family)];
    gateway = ipv4 ? told.gateway4 : told.gateway6;
    if (!gateway) {
        gateway = defaultGateway(state.otherRoutes, outlet.link, family);
    }
    if (!outlet.exclusive && gateway && *source != ursp::IpPrefix::host(source->address)) {
        outlet.onLink.push_back(source->network());
    }
}

// A LAN may share its session's IPv6 prefix (RFC 7278). In a very wide IPv4 one, only known hosts count.
bool belongsToLan(const KernelState& state, const Address& lan, const ursp::IpAddress& address) {
    static const auto uniqueLocal = ursp::IpPrefix::parse("fc00::/7");
    if (!lan.prefix.contains(address)) {
        return false;
    }
    if (address.family == ursp::Family::Ipv6) {
        return uniqueLocal.contains(address);
    }
    const auto isIt = [&](const Address& host) {
        return host.link == lan.link && host.prefix.address == address;
    };
    return lan.prefix.length >= widestPlainLan || isIt(lan) ||
           std::any_of(state.neighbours.begin(), state.neighbours.end(), isIt);
}

void describeClat(Outlet& outlet, const KernelState& state, const Nat64Settings& nat64) {
    const auto address = clatAddress(state, nat64);
    if (address && outlet.ready.contains(Payload::Ipv6)) {
        outlet.clat = address->link;
        outlet.source[at(ursp::Family::Ipv4)] = address->prefix;
        outlet.ready.insert(Payload::Ipv4);
    }
}

}  // namespace

std::optional<ursp::IpAddress> defaultGateway(const std::vector<Route>& routes, const Link& link,
                                              ursp::Family family) {
    for (const Route& route : routes) {
        if (route.link == link.index && route.destination == ursp::IpPrefix{{family}, 0} && route.gateway) {
            return route.gateway;
        }
    }
    return std::nullopt;
}

std::optional<ursp::IpPrefix> givenAddress(const Session& session, ursp::Family family) {
    const auto& given = family == ursp::Family::Ipv4 ? session.ipv4 : session.ipv6;
    return given && isLinkLocal(given->address) ? std::nullopt : given;
}

bool grants(const Session& session, ursp::Family family) {
    return session.type == ursp::SessionType::Ipv4v6 ||
           session.type == (family == ursp::Family::Ipv4 ? ursp::SessionType::Ipv4 : ursp::SessionType::Ipv6);
}

std::optional<Clash> clashOf(const KernelState& state, const std::vector<const Link*>& lans,
                             const Session& session, ursp::Family family) {
    const auto given = givenAddress(session, family);
    const auto& gateway = family == ursp::Family::Ipv4 ? session.gateway4 : session.gateway6;
    for (const Address& own : state.addresses) {
        const Link* link = state.link(own.link);
        if (!own.global || !grants(session, family) || std::count(lans.begin(), lans.end(), link) == 0) {
            continue;
        }
        // An address that someone else has set is there whether it is used or not.
        const bool avoidable = !session.externallyConfigured;
        if (avoidable && given && belongsToLan(state, own, given->address)) {
            return Clash{given->address, link->name};
        }
        if (gateway && (gateway == own.prefix.address || (avoidable && belongsToLan(state, own, *gateway)))) {
            return Clash{*gateway, link->name};
        }
    }
    return std::nullopt;
}

std::optional<Address> clatAddress(const KernelState& state, const Nat64Settings& nat64) {
    const Link* link = nat64.clat ? state.link(*nat64.clat) : nullptr;
    const auto source =
        link != nullptr && link->running ? sourceOn(state, *link, ursp::Family::Ipv4, {}) : std::nullopt;
    return source ? std::optional(Address{link->index, *source, true}) : std::nullopt;
}

Outlet describeOutlet(const KernelState& state, const NetSettings& settings,
                      const std::vector<const Link*>& lans, const Link& link, const Session* session) {
    Outlet outlet{.link = link, .mtu = {link.mtu, link.mtu}};
    if (session != nullptr) {
        outlet.exclusive = !session->externallyConfigured;
        outlet.ethernetSession = session->type == ursp::SessionType::Ethernet && link.mac;
        outlet.delegated = session->delegatedPrefix;
        outlet.routed = settings.dataNetwork(session->request.dnn).routed;
        outlet.routed.insert(outlet.routed.end(), session->routedPrefixes.begin(),
                             session->routedPrefixes.end());
        if (link.running && outlet.ethernetSession) {
            outlet.ready.insert(Payload::Ethernet);
        } else if (link.running && session->type == ursp::SessionType::Unstructured) {
            outlet.ready.insert(Payload::Unstructured);
        }
    }
    for (const ursp::Family family : families) {
        if (const auto clash = session != nullptr ? clashOf(state, lans, *session, family) : std::nullopt) {
            outlet.fault = fmt::format(
                "session {} on {} was given {}, which belongs to the LAN on {}; give that LAN another prefix",
                session->id, link.name, toString(clash->address), clash->lan);
        } else if (session == nullptr || grants(*session, family)) {
            describeFamily(outlet, state, session, family);
        }
    }
    if (session != nullptr && session->type == ursp::SessionType::Ipv6) {
        describeClat(outlet, state, settings.nat64);
    }
    for (const Address& address : state.addresses) {
        if (address.link == link.index && address.global) {
            outlet.addresses.push_back(address.prefix.address);
        }
    }
    return outlet;
}

}  // namespace urspd
