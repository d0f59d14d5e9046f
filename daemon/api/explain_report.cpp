#include <nlohmann/json.hpp>

#include "api/names_report.hpp"
#include "api/reports.hpp"
#include "engine/engine.hpp"
#include "report/description.hpp"

namespace urspd {
namespace {

/// The hooks find it from the socket, which a described sender does not have.
AppIndex appOfCgroup(const Applications& applications, const std::string& cgroup) {
    const auto& top = applications.tree().directory();
    auto directory = (top / std::filesystem::path(cgroup).relative_path()).lexically_normal();
    if (!pathBelow(top, directory) || !cgroupId(directory)) {
        throw ursp::Error("there is no steered cgroup " + directory.string());
    }
    for (; pathBelow(top, directory); directory = directory.parent_path()) {
        const auto app = applications.cgroupIds().find(cgroupId(directory).value_or(0));
        if (app != applications.cgroupIds().end()) {
            return app->second;
        }
    }
    return 0;
}

/// Unless it is named: the first LAN link on whose network the host is.
int lanLinkOf(Engine& engine, const Description& description) {
    const auto& network = engine.steering().network();
    const auto& state = network.state();
    if (description.interface) {
        const auto* link = state.link(*description.interface);
        if (link == nullptr || !network.isLan(link->index)) {
            throw ursp::Error("there is no LAN link " + *description.interface);
        }
        return link->index;
    }
    for (const auto& address : state.addresses) {
        if (description.from && address.prefix.contains(*description.from) && network.isLan(address.link)) {
            return address.link;
        }
    }
    return 0;
}

Sender senderOf(Engine& engine, const Description& description) {
    const auto& applications = engine.applications();
    Sender sender{.address = description.from,
                  .mac = description.fromMac,
                  .ifindex = lanLinkOf(engine, description),
                  .uid = description.uid.value_or(0),
                  .app = applications.indexOf(description.traffic.application)};
    if (sender.app == 0 && description.cgroup) {
        sender.app = appOfCgroup(applications, *description.cgroup);
    }
    return sender;
}

/// For what is no packet yet: an application alone, or a name with no address.
Judgement judgeByRules(Engine& engine, const Description& description, const Sender& sender) {
    // Who the sender is, the classifier still knows.
    auto traffic = description.traffic;
    traffic.address = description.from.value_or(ursp::IpAddress{});
    const auto seen = Inspector(engine.steering().object()).classify(traffic, sender);

    traffic.address = description.traffic.address;
    traffic.application = engine.applications().profiles().at(seen.demand.app).identity;
    const auto matched = matchingRules(engine.rules(), traffic);
    const auto payload =
        description.payload.value_or(preferredPayload(engine.selector(), matched, seen.demand.app));
    return {.demand = {matched, seen.demand.app, payload}};
}

Judgement judge(Engine& engine, Description& description) {
    const bool namesAreKnown = addLearnedNames(engine.steering().names().service(), description);
    const auto sender = senderOf(engine, description);
    if (!description.traffic.address && description.payload != Payload::Ethernet) {
        return judgeByRules(engine, description, sender);
    }
    const auto seen = Inspector(engine.steering().object()).classify(description.traffic, sender);
    if (!namesAreKnown && !seen.exempt) {
        return judgeByRules(engine, description, sender);
    }
    return {seen.demand, seen.exempt, seen.outcome};
}

}  // namespace

nlohmann::ordered_json explainReport(Engine& engine, Description description) {
    // The classifier knows an identity only while it has an index.
    const auto claim = engine.applications().claim(description.traffic.application);
    const auto judgement = judge(engine, description);
    description.traffic.application = engine.applications().profiles().at(judgement.demand.app).identity;
    return explainerFor(engine).explain(description.traffic, judgement);
}

}  // namespace urspd
