#include "dns/recall.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <tuple>

namespace urspd::dns {

namespace {

/// In the order in which the classifier looks.
enum class Nearness : std::uint8_t { Self, Kin, Daemon, Stranger };

Nearness nearness(const Client& client, const Client& sender) {
    using Kind = Client::Kind;
    const bool local = sender.kind == Kind::User;
    if (client.kind == Kind::Anyone) {
        return Nearness::Daemon;
    }
    if (client.kind == Kind::User || client.kind == Kind::Router) {
        const auto toLocal = client.kind == Kind::Router ? Nearness::Kin : Nearness::Self;
        return local && (client.kind == Kind::Router || client == sender) ? toLocal : Nearness::Stranger;
    }
    if (!local && client.address == sender.address) {
        return Nearness::Self;
    }
    return client.kind == Kind::Device && client.whole() == sender.whole() ? Nearness::Kin
                                                                           : Nearness::Stranger;
}

}  // namespace

std::optional<ursp::MacAddress> deviceAt(const NameTable& table, const ursp::IpAddress& host) {
    std::optional<ursp::MacAddress> mac;
    Moment latest;
    table.forEach([&](const NameTable::Glimpse& binding) {
        const auto& client = binding.client;
        if (client.kind == Client::Kind::Device && client.address == host && binding.expires > latest) {
            mac = client.mac;
            latest = binding.expires;
        }
    });
    return mac;
}

std::vector<std::string> namesOf(const NameTable& table, const ursp::IpAddress& address,
                                 const Client& sender) {
    std::map<Nearness, std::set<std::string>> names{{Nearness::Stranger, {}}};
    table.forEach([&](const NameTable::Glimpse& binding) {
        if (binding.address != address) {
            return;
        }
        if (const auto near = nearness(binding.client, sender); near != Nearness::Stranger) {
            const auto chain = table.at(binding.slot).value().names;
            names[near].insert(chain.begin(), chain.end());
        }
    });
    const auto& nearest = names.begin()->second;
    return {nearest.begin(), nearest.end()};
}

std::optional<Binding> bindingOf(const NameTable& table, const std::string& name, const Client& sender,
                                 std::optional<ursp::Family> family) {
    std::optional<std::tuple<Nearness, ursp::IpAddress, NameTable::Slot>> best;
    table.forEach([&](const NameTable::Glimpse& binding) {
        if (binding.name == name && binding.address.family == family.value_or(binding.address.family)) {
            const std::tuple candidate(nearness(binding.client, sender), binding.address, binding.slot);
            best = best ? std::min(*best, candidate) : candidate;
        }
    });
    return best ? table.at(std::get<NameTable::Slot>(*best)) : std::nullopt;
}

bool concerns(const Binding& binding, std::string_view text) {
    const auto isInDomain = [&](const std::string& name) {
        return name.ends_with(text) &&
               (name.size() == text.size() || name[name.size() - text.size() - 1] == '.');
    };
    return std::any_of(binding.names.begin(), binding.names.end(), isInDomain) ||
           text == ursp::toString(binding.address) || text == toString(binding.client) ||
           (binding.client.kind == Client::Kind::Device && text == ursp::toString(binding.client.mac));
}

}  // namespace urspd::dns
