#include "firewall/every_packet.hpp"

#include <netinet/in.h>

#include <algorithm>

#include "firewall/walk.hpp"

namespace urspd::firewall {

namespace {

constexpr std::size_t budgetForRuleset = 1'000'000;

bool usesTracking(const Key& key) {
    return std::any_of(key.begin(), key.end(), [](const Operand& operand) {
        return operand.field == Field::TrackingState || operand.field == Field::TrackingStatus ||
               operand.field == Field::TrackingOther;
    });
}

// Such a chain still sees each packet, but without its connection.
std::optional<std::string> needAtDeparture(const Step& step) {
    const auto* test = std::get_if<Test>(&step);
    const auto* read = std::get_if<Read>(&step);
    if ((test != nullptr && usesTracking(test->key)) || (read != nullptr && usesTracking(read->key))) {
        return "a rule that uses connection tracking";
    }
    return std::nullopt;
}

std::optional<std::string> needOf(const Step& step, const Packet& packet) {
    if (const auto* effect = std::get_if<Effect>(&step)) {
        return effect->what;
    }
    if (const auto* write = std::get_if<Write>(&step); write && !packet.isServiceField(write->place)) {
        return "a rule that rewrites packets";
    }
    return std::nullopt;
}

// A first packet gives its connection the policy, and the daemon would overrule it later.
const Chain* setterOfTimeouts(const Ruleset& ruleset, const Chain& base) {
    for (const std::size_t index : reachableFrom(ruleset, &base - ruleset.chains.data())) {
        for (const Rule& rule : ruleset.chains[index].rules) {
            for (const Step& step : rule) {
                if (const auto* effect = std::get_if<Effect>(&step);
                    effect && effect->what == timeoutPolicy) {
                    return &ruleset.chains[index];
                }
            }
        }
    }
    return nullptr;
}

}  // namespace

std::optional<std::string> needsEveryPacket(const Ruleset& ruleset) {
    std::optional<std::string> reason;
    Packet packet;
    Hook hook = Hook::None;
    const auto visit = [&](const Chain& chain, const Step& step) {
        // What a netdev chain does to one packet on its way out would go into the lease too.
        auto need = needOf(step, packet);
        if (!need && hook == Hook::Departure) {
            need = needAtDeparture(step);
        }
        if (need && !reason) {
            reason = chain.place + " has " + *need;
        }
    };
    Walk walk{ruleset, packet, visit, budgetForRuleset};
    for (const Chain& base : ruleset.chains) {
        hook = base.hook;
        const bool tracked = hook == Hook::AroundRouting || hook == Hook::Forward;
        if (!tracked && hook != Hook::Arrival && hook != Hook::Departure) {
            continue;
        }
        if (const Chain* chain = reason ? nullptr : setterOfTimeouts(ruleset, base)) {
            reason = chain->place + " has " + timeoutPolicy;
        }
        for (const ursp::Family family : {ursp::Family::Ipv4, ursp::Family::Ipv6}) {
            for (const std::uint8_t protocol : {IPPROTO_TCP, IPPROTO_UDP}) {
                packet = packetInMidFlow(family, protocol, tracked);
                if (!reason && packet.passes(base)) {
                    mayGetThrough(walk, base);
                }
            }
        }
    }
    return reason;
}

}  // namespace urspd::firewall
