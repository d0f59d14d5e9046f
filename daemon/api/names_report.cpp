#include "api/names_report.hpp"

#include <nlohmann/json.hpp>

#include "dns/recall.hpp"
#include "dns/service.hpp"
#include "policy/words.hpp"

namespace urspd {
namespace {

/// Few enough that DNS answers do not wait for the report.
constexpr std::uint32_t slotsPerReport = 1000;

nlohmann::ordered_json bindingReport(const dns::Binding& binding, const ursp::RuleSet& rules) {
    nlohmann::ordered_json report{{"name", binding.names.front()}};
    if (binding.names.size() > 1) {
        report["aliases"] = std::vector(binding.names.begin() + 1, binding.names.end());
    }
    report["address"] = toString(binding.address);
    report["client"] = toString(binding.client);
    if (binding.client.kind == dns::Client::Kind::Device) {
        report["mac"] = toString(binding.client.mac);
    }
    auto& precedences = report["rules"] = nlohmann::ordered_json::array();
    for (std::size_t rule = 0; rule < rules.size(); ++rule) {
        if (rules[rule]) {
            precedences.push_back(rule);
        }
    }
    const auto left = std::chrono::floor<std::chrono::seconds>(binding.expires - Clock::now());
    report["seconds-left"] = std::max(left, std::chrono::seconds::zero()).count();
    return report;
}

dns::Client clientOf(const Description& description) {
    if (!description.fromLan()) {
        return {.kind = dns::Client::Kind::User, .uid = description.uid.value_or(0)};
    }
    return {.kind = description.fromMac ? dns::Client::Kind::Device : dns::Client::Kind::Host,
            .mac = description.fromMac.value_or(ursp::MacAddress{}),
            .address = description.from.value_or(ursp::IpAddress{})};
}

std::optional<ursp::Family> familyOf(const Description& description) {
    if (description.payload) {
        return description.payload == Payload::Ipv6 ? ursp::Family::Ipv6 : ursp::Family::Ipv4;
    }
    return description.from ? std::optional(description.from->family) : std::nullopt;
}

}  // namespace

NamesQuery readNamesQuery(const BusValue& keys) {
    for (const auto& [key, value] : keys.dictionary()) {
        if (key != "filter" && key != "start") {
            throw ursp::Error("unknown key " + ursp::quote(key) + "; the keys are filter and start");
        }
    }
    const auto readStart = [](const BusValue& value) {
        const auto* text = std::get_if<std::string>(&value.content());
        return text != nullptr ? ursp::parseNumber<std::uint32_t>(*text) : value.number<std::uint32_t>();
    };
    return {keys.text("filter").value_or(""), keys.read("start", readStart).value_or(0)};
}

nlohmann::ordered_json namesReport(const dns::Service& service, const NamesQuery& query) {
    const auto& table = service.learner().table();
    const auto wanted = ursp::canonicalName(query.filter);
    nlohmann::ordered_json report{{"names", nlohmann::ordered_json::array()}};
    auto slot = query.start;
    for (; slot < table.slotCount() && slot - query.start < slotsPerReport; ++slot) {
        if (const auto binding = table.at(slot); binding && (wanted.empty() || concerns(*binding, wanted))) {
            report["names"].push_back(bindingReport(*binding, table.rulesAt(slot)));
        }
    }
    if (slot < table.slotCount()) {
        report["next"] = slot;
    }
    return report;
}

std::vector<Metric> nameMetrics(const dns::Service& service) {
    const auto& learner = service.learner();
    const auto& seen = learner.counters();
    const auto& forwarder = service.forwarder().counters();
    std::vector<Metric> metrics;
    const auto add = [&](const std::string& name, const char* help, std::uint64_t value) {
        metrics.push_back({"dns_" + name, help, {{.value = value}}});
    };
    add("addresses", "Learned combinations of client, name and address.", learner.table().size());
    add("addresses_limit", "The most of them that are kept.", service.settings().maxAddresses);
    add("answers_total", "DNS answers that were paired with their question.", seen.answers);
    add("unsolicited_total", "DNS answers to no known question.", seen.unsolicited);
    add("malformed_total", "DNS messages that could not be read.", seen.malformed);
    add("evictions_total", "Learned addresses that made room for others.", learner.table().evictions());
    add("overruns_total", "DNS answers that were sent on before they were learned.", learner.overruns());
    add("missed_total", "DNS packets that passed unseen.", learner.missed());
    add("failed_writes_total", "Learned addresses that the kernel did not take.", learner.failedWrites());
    add("forwarded_total", "Queries for which the forwarder got an answer.", forwarder.forwarded);
    add("forward_failures_total", "Queries for which the forwarder got none.", forwarder.failed);
    return metrics;
}

bool addLearnedNames(const dns::Service& service, Description& description) {
    const auto& table = service.learner().table();
    auto& traffic = description.traffic;
    if (description.from && !description.fromMac) {
        description.fromMac = deviceAt(table, *description.from);
    }
    const auto sender = clientOf(description);
    std::transform(traffic.names.begin(), traffic.names.end(), traffic.names.begin(), ursp::canonicalName);
    if (!traffic.address && traffic.names.size() == 1) {
        if (auto binding = bindingOf(table, traffic.names.front(), sender, familyOf(description))) {
            traffic.address = binding->address;
            traffic.names = std::move(binding->names);
            description.payload = payloadOf(binding->address);
        }
    }
    if (!traffic.address) {
        return traffic.names.empty();
    }
    auto known = namesOf(table, *traffic.address, sender);
    const auto isKnown = [&](const std::string& name) {
        return std::count(known.begin(), known.end(), name) > 0;
    };
    if (!std::all_of(traffic.names.begin(), traffic.names.end(), isKnown)) {
        return false;
    }
    traffic.names = std::move(known);
    return true;
}

}  // namespace urspd
