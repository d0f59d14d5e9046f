#include "policy/traffic_set.hpp"

#include <algorithm>

#include <fmt/format.h>

#include <ursp/names.hpp>

#include "policy/components.hpp"
#include "policy/pattern.hpp"

namespace ursp {
namespace {

std::optional<ThreeTuple> asTuple(const MatchComponent& component) {
    ThreeTuple tuple;
    if (const auto* whole = std::get_if<match::IpTuple>(&component)) {
        tuple = whole->value;
    } else if (const auto* ipv4 = std::get_if<match::Ipv4>(&component)) {
        tuple.ipv4 = ipv4->value;
    } else if (const auto* ipv6 = std::get_if<match::Ipv6>(&component)) {
        tuple.ipv6 = ipv6->value;
    } else if (const auto* protocol = std::get_if<match::Protocol>(&component)) {
        tuple.protocol = protocol->value;
    } else if (const auto* port = std::get_if<match::Port>(&component)) {
        tuple.port = port->value;
    } else if (const auto* range = std::get_if<match::PortRange>(&component)) {
        tuple.portRange = range->value;
    } else {
        return std::nullopt;
    }
    if (tuple.port) {
        tuple.portRange = Range<std::uint16_t>{*tuple.port, *tuple.port};
    }
    return tuple;
}

template <typename T>
bool encloses(const T& wide, const T& narrow) {
    return wide == narrow;
}

template <typename T>
bool encloses(const Masked<T>& wide, const Masked<T>& narrow) {
    return (wide.mask & narrow.mask) == wide.mask && wide.contains(narrow.bits);
}

template <typename T>
bool encloses(const Range<T>& wide, const Range<T>& narrow) {
    return wide.contains(narrow.low) && wide.contains(narrow.high);
}

bool encloses(const IpPrefix& wide, const IpPrefix& narrow) {
    return wide.length <= narrow.length && wide.contains(narrow.address);
}

bool encloses(const std::vector<Capability>& wide, const std::vector<Capability>& narrow) {
    return std::all_of(narrow.begin(), narrow.end(), [&](Capability capability) {
        return std::find(wide.begin(), wide.end(), capability) != wide.end();
    });
}

bool encloses(const ThreeTuple& wide, const ThreeTuple& narrow) {
    const auto field = [](const auto& outer, const auto& inner) {
        return !outer || (inner && encloses(*outer, *inner));
    };
    return field(wide.ipv4, narrow.ipv4) && field(wide.protocol, narrow.protocol) &&
           field(wide.portRange, narrow.portRange) && field(wide.ipv6, narrow.ipv6);
}

/// For names that are canonical already.
bool encloses(const MatchComponent& wide, const MatchComponent& narrow) {
    if (const auto* id = std::get_if<match::AppId>(&wide);
        id != nullptr && holdsOneOf<match::OsApp>(narrow)) {
        return id->value == std::get<match::OsApp>(narrow).value.appId;
    }
    if (const auto* range = std::get_if<match::MacRange>(&wide);
        range != nullptr && holdsOneOf<match::Mac>(narrow)) {
        return range->value.contains(std::get<match::Mac>(narrow).value);
    }
    if (const auto* fqdn = std::get_if<match::Fqdn>(&wide);
        fqdn != nullptr && holdsOneOf<match::Fqdn>(narrow) && fqdn->value.starts_with("*.")) {
        return std::get<match::Fqdn>(narrow).value.ends_with(std::string_view(fqdn->value).substr(1));
    }
    return wide.index() == narrow.index() &&
           std::visit(
               [&]<typename C>(const C& outer) { return encloses(outer.value, std::get<C>(narrow).value); },
               wide);
}

template <typename T>
bool eachIsEnclosed(const std::vector<T>& narrow, const std::vector<T>& wide) {
    return std::all_of(narrow.begin(), narrow.end(), [&](const T& inner) {
        return std::any_of(wide.begin(), wide.end(), [&](const T& outer) { return encloses(outer, inner); });
    });
}

bool overlap(const ThreeTuple& a, const ThreeTuple& b) {
    const auto protocol = a.protocol ? a.protocol : b.protocol;
    return !((a.ipv4 || b.ipv4) && (a.ipv6 || b.ipv6)) &&
           !(a.ipv4 && b.ipv4 && ((a.ipv4->bits ^ b.ipv4->bits) & a.ipv4->mask & b.ipv4->mask) != 0) &&
           !(a.ipv6 && b.ipv6 && !encloses(*a.ipv6, *b.ipv6) && !encloses(*b.ipv6, *a.ipv6)) &&
           !(a.protocol && b.protocol && a.protocol != b.protocol) &&
           !(a.portRange && b.portRange &&
             (a.portRange->high < b.portRange->low || b.portRange->high < a.portRange->low)) &&
           !((a.portRange || b.portRange) && protocol && !hasPorts(*protocol));
}

template <typename T>
bool hasNoneOf(const std::vector<T>& values, std::initializer_list<T> wanted) {
    return !values.empty() &&
           std::find_first_of(values.begin(), values.end(), wanted.begin(), wanted.end()) == values.end();
}

bool noFqdnFitsRegex(const Rule& rule) {
    const auto fqdns = valuesOf<match::Fqdn>(rule.match);
    const auto regexes = valuesOf<match::Regex>(rule.match);
    return !fqdns.empty() && !regexes.empty() &&
           std::none_of(regexes.begin(), regexes.end(), [&](const auto& regex) {
               const Pattern pattern(regex);
               return std::any_of(fqdns.begin(), fqdns.end(), [&](const auto& fqdn) {
                   return fqdn.starts_with("*.") || pattern.matches(fqdn);
               });
           });
}

}  // namespace

bool hasPorts(std::uint8_t protocol) {
    // TCP, UDP, DCCP, SCTP and UDP-Lite
    return protocol == 6 || protocol == 17 || protocol == 33 || protocol == 132 || protocol == 136;
}

TrafficSet::TrafficSet(const Rule& rule) : rule_(rule) {
    for (MatchComponent component : rule.match) {
        if (holdsOneOf<match::All>(component)) {
            continue;
        }
        if (auto* fqdn = std::get_if<match::Fqdn>(&component)) {
            fqdn->value = canonicalName(fqdn->value);
        } else if (auto* dnn = std::get_if<match::Dnn>(&component)) {
            dnn->value = canonicalName(dnn->value);
        }
        auto choice = std::find_if(choices_.begin(), choices_.end(), [&](const Choice& each) {
            return each.components.front().index() == component.index();
        });
        if (choice == choices_.end()) {
            choice = choices_.emplace(choice);
        }
        if (const auto tuple = asTuple(component)) {
            choice->tuples.push_back(*tuple);
        }
        choice->components.push_back(std::move(component));
    }
}

bool TrafficSet::implies(const Choice& narrow, const Choice& wide) {
    if (narrow.tuples.empty() != wide.tuples.empty()) {
        return false;
    }
    return narrow.tuples.empty() ? eachIsEnclosed(narrow.components, wide.components)
                                 : eachIsEnclosed(narrow.tuples, wide.tuples);
}

bool TrafficSet::contains(const TrafficSet& other) const {
    return std::all_of(choices_.begin(), choices_.end(), [&](const Choice& wide) {
        return std::any_of(other.choices_.begin(), other.choices_.end(),
                           [&](const Choice& narrow) { return implies(narrow, wide); });
    });
}

std::optional<std::string> TrafficSet::whyNoPacketFits() const {
    for (auto first = choices_.begin(); first != choices_.end(); ++first) {
        const auto key = keyOf(first->components.front());
        const auto& tuples = first->tuples;
        if (tuples.empty()) {
            continue;
        }
        if (std::none_of(tuples.begin(), tuples.end(),
                         [](const auto& tuple) { return overlap(tuple, {}); })) {
            return fmt::format("{} has a port, and a protocol that has no ports", key);
        }
        for (auto second = first + 1; second != choices_.end(); ++second) {
            const auto& others = second->tuples;
            if (!others.empty() && std::find_first_of(tuples.begin(), tuples.end(), others.begin(),
                                                      others.end(), overlap) == tuples.end()) {
                return fmt::format("no packet fits both {} and {}", key, keyOf(second->components.front()));
            }
        }
        if (hasNoneOf<std::uint16_t>(valuesOf<match::Ethertype>(rule_.match), {0x0800, 0x86dd})) {
            return fmt::format("{} needs an IP packet, which ethertype rules out", key);
        }
    }
    return std::nullopt;
}

std::optional<std::string> TrafficSet::whyEmpty() const {
    const auto& components = rule_.match;
    const bool ipv4 = find<match::Ipv4>(components) != nullptr;
    if (ipv4 && find<match::Ipv6>(components) != nullptr) {
        return "ipv4 and ipv6 must both match, and no packet is both; list the addresses under ip-tuple to "
               "match either";
    }
    if (ipv4 && find<match::FlowLabel>(components) != nullptr) {
        return "an IPv4 packet has no flow-label";
    }
    if (find<match::Spi>(components) != nullptr &&
        hasNoneOf<std::uint8_t>(valuesOf<match::Protocol>(components), {17, 50, 51})) {
        return "only ESP, AH and ESP in UDP have an spi";
    }
    if (noFqdnFitsRegex(rule_)) {
        return "one name must satisfy both fqdn and regex, and no fqdn satisfies a regex";
    }
    return whyNoPacketFits();
}

}  // namespace ursp
