#include "policy/validity.hpp"

#include <fmt/format.h>

#include <ursp/check.hpp>

#include "policy/components.hpp"
#include "policy/pattern.hpp"
#include "policy/words.hpp"

namespace ursp {
namespace {

using Fault = std::optional<std::string>;

Fault faultIf(bool faulty, std::string_view text) {
    return faulty ? Fault(text) : std::nullopt;
}

struct ValueFault {
    template <typename C>
    Fault operator()(const C& /*component*/) const {
        return std::nullopt;
    }
    Fault operator()(const match::Ipv6& c) const {
        return faultIf(c.value.length > 128, "the prefix is longer than 128 bits");
    }
    Fault operator()(const match::PortRange& c) const {
        return faultIf(c.value.low > c.value.high, "it ends before it starts");
    }
    Fault operator()(const match::MacRange& c) const {
        return faultIf(c.value.low > c.value.high, "it ends before it starts");
    }
    Fault operator()(const match::Capabilities& c) const { return faultIf(c.value.empty(), "it is empty"); }
    Fault operator()(const match::Dnn& c) const { return faultIf(c.value.empty(), "it is empty"); }
    Fault operator()(const match::Fqdn& c) const { return faultIf(c.value.empty(), "it is empty"); }
    Fault operator()(const match::IpTuple& c) const {
        const ThreeTuple& tuple = c.value;
        if (tuple == ThreeTuple{}) {
            return "it has no field";
        }
        if (tuple.ipv4 && tuple.ipv6) {
            return "ipv4 and ipv6 must not be combined";
        }
        if (tuple.port && tuple.portRange) {
            return "port and port-range must not be combined";
        }
        if (Fault fault = tuple.ipv6 ? (*this)(match::Ipv6{*tuple.ipv6}) : std::nullopt) {
            return fault;
        }
        return faultIf(tuple.portRange && tuple.portRange->low > tuple.portRange->high,
                       "the port range ends before it starts");
    }

    Fault operator()(const route::Dnn& c) const { return faultIf(c.value.empty(), "it is empty"); }
    Fault operator()(const route::Location& c) const { return faultIf(c.value.empty(), "it has no area"); }
    Fault operator()(const route::SscMode& c) const { return outside(c.value, 3); }
    Fault operator()(const route::Type& c) const { return outside(static_cast<unsigned>(c.value), 5); }
    Fault operator()(const route::PreferredAccess& c) const {
        return outside(static_cast<unsigned>(c.value), 2);
    }

    static Fault outside(unsigned value, unsigned highest) {
        return value >= 1 && value <= highest ? std::nullopt
                                              : Fault(fmt::format("value {} is reserved", value));
    }
};

template <typename Variant>
Fault faultOfComponents(const std::vector<Variant>& components) {
    std::bitset<std::variant_size_v<Variant>> seen;
    for (const auto& component : components) {
        if (seen[component.index()] && !mayRepeat(component)) {
            return fmt::format("{} must not appear more than once", keyOf(component));
        }
        seen.set(component.index());
        if (const Fault fault = std::visit(ValueFault{}, component)) {
            return fmt::format("{}: {}", keyOf(component), *fault);
        }
    }
    return std::nullopt;
}

template <typename First, typename Second>
bool hasBoth(const Rule& rule) {
    return find<First>(rule.match) != nullptr && find<Second>(rule.match) != nullptr;
}

Fault faultOfRule(const Rule& rule) {
    if (rule.match.empty()) {
        return "the traffic descriptor is empty";
    }
    if (Fault fault = faultOfComponents(rule.match)) {
        return fault;
    }
    if (hasBoth<match::Port, match::PortRange>(rule)) {
        return "port and port-range must not be combined; write the port as a range, or use ip-tuple";
    }
    if (hasBoth<match::Mac, match::MacRange>(rule)) {
        return "mac and mac-range must not be combined; write the address as a range";
    }
    for (const Route& route : rule.routes) {
        if (const Fault fault = faultOf(route)) {
            return fmt::format("route {}: {}", route.precedence, *fault);
        }
    }
    return faultIf(rule.routes.empty(), "it has no route");
}

/// Bounds the time and memory that the patterns of one policy take, whether they compile or not.
class PatternBudget {
public:
    Fault admit(const Rule& rule) {
        for (const auto& text : valuesOf<match::Regex>(rule.match)) {
            if (++count_ > Pattern::maxCount) {
                return fmt::format("the policy has more than {} patterns", Pattern::maxCount);
            }
            if (size_ <= Pattern::maxTotalSize) {
                const Pattern pattern(text);
                size_ += pattern.cost();
                if (!pattern.problem().empty()) {
                    return fmt::format("regex {} cannot be compiled: {}", quote(text), pattern.problem());
                }
            }
            if (size_ > Pattern::maxTotalSize) {
                return fmt::format("the policy's patterns need more than {} instructions",
                                   Pattern::maxTotalSize);
            }
        }
        return std::nullopt;
    }

private:
    std::size_t count_ = 0;
    std::size_t size_ = 0;
};

}  // namespace

std::optional<std::string> faultOf(const Route& route) {
    const auto& components = route.components;
    const bool offload = find<route::Non3gppOffload>(components) != nullptr ||
                         find<route::ProseRelayOffload>(components) != nullptr;
    if (offload && components.size() > 1) {
        return "offload must stand alone";
    }
    return components.empty() ? "it has no component" : faultOfComponents(components);
}

void putAside(std::vector<Rule>& rules) {
    RuleSet taken;
    PatternBudget patterns;
    Rule* fallback = nullptr;
    for (Rule& rule : rules) {
        if (!rule.ignored) {
            rule.ignored = faultOfRule(rule);
        }
        if (!rule.ignored) {
            rule.ignored = taken[rule.precedence]
                               ? fmt::format("an earlier rule has precedence {} too", rule.precedence)
                               : patterns.admit(rule);
        }
        if (!rule.ignored) {
            taken.set(rule.precedence);
            if (rule.isDefault() && (fallback == nullptr || rule.precedence < fallback->precedence)) {
                fallback = &rule;
            }
        }
    }
    for (Rule& rule : rules) {
        if (fallback != nullptr && &rule != fallback && !rule.ignored && rule.isDefault()) {
            rule.ignored = fmt::format("rule {} is the default rule already", fallback->precedence);
        }
    }
}

}  // namespace ursp
