#include "api/service.hpp"

#include <ursp/yaml.hpp>

#include "api/andsp.hpp"
#include "api/announcer.hpp"
#include "api/claims.hpp"
#include "api/connections.hpp"
#include "api/names.hpp"
#include "api/names_report.hpp"
#include "api/reports.hpp"
#include "engine/engine.hpp"
#include "report/session.hpp"

namespace urspd {
namespace {

using Call = BusObject::Call;
using Method = BusObject::Method;

Json oneResult(Json value) {
    return Json::array({std::move(value)});
}

Method reportMethod(std::string name, std::function<Json()> report) {
    return {std::move(name), {}, {{"s", "json"}}, [report = std::move(report)](const Call&) {
                return oneResult(jsonText(report()));
            }};
}

ursp::Policy policyIn(const Call& call) {
    try {
        return ursp::parsePolicy(call.arguments.at(0).get_ref<const std::string&>());
    } catch (const ursp::Error& error) {
        throw BusError(steering::errorInvalid, error.what());
    }
}

std::vector<Method> policyMethods(Engine& engine) {
    return {
        {"DeliverPolicy",
         {{"ay", "command"}},
         {{"ay", "reply"}},
         [&](const Call& call) {
             return oneResult(Json::binary(engine.deliverPolicy(call.arguments.at(0).get_binary())));
         }},
        {"GetStateIndication",
         {},
         {{"ay", "indication"}},
         [&](const Call&) { return oneResult(Json::binary(engine.stateIndication())); }},
        {"LoadPolicy",
         {{"s", "policy"}},
         {{"b", "in_force"}},
         [&](const Call& call) {
             engine.load(policyIn(call));
             return oneResult(engine.keeper().source() != PolicySource::Signalled);
         }},
    };
}

std::vector<Method> reportMethods(Engine& engine) {
    return {
        reportMethod("GetStatus", [&] { return statusReport(engine); }),
        reportMethod("GetRules", [&] { return rulesReport(engine); }),
        reportMethod("GetSessions", [&] { return sessionsReport(engine); }),
        reportMethod("GetSubscriber", [&] { return subscriberReport(engine.selector().network()); }),
        reportMethod("GetMaps", [&] { return mapsReport(engine); }),
        {"GetFlows", {}, {{"s", "json"}}, [&](const Call&) { return oneResult(flowsReport(engine)); }},
        {"GetNames",
         {{"a{sv}", "query"}},
         {{"s", "json"}},
         [&](const Call& call) {
             const auto& names = engine.steering().names().service();
             const auto& query = call.arguments.at(0);
             return oneResult(
                 jsonText(namesReport(names, query.value("filter", ""), query.value("start", 0U))));
         }},
        {"GetMetrics", {}, {{"s", "text"}}, [&](const Call&) { return oneResult(metricsReport(engine)); }},
        {"Explain",
         {{"a{sv}", "traffic"}},
         {{"s", "json"}},
         [&](const Call& call) { return oneResult(jsonText(explainReport(engine, describedIn(call)))); }},
    };
}

std::vector<Method> callerMethods(Engine& engine, Connections& connections, Announcer& announcer) {
    constexpr bool needsCredentials = true;
    return {
        {"Subscribe",
         {},
         {},
         [&](const Call& call) {
             announcer.subscribe(call.sender);
             return Json::array();
         }},
        {"ClaimIdentity",
         {{"a{sv}", "identity"}},
         {},
         [&](const Call& call) {
             claimIdentity(engine, call);
             return Json::array();
         },
         needsCredentials},
        {"RequestConnection",
         {{"a{sv}", "request"}},
         {{"u", "handle"}, {"a{sv}", "connection"}},
         [&](const Call& call) {
             connections.request(call);
             return std::nullopt;
         },
         needsCredentials},
        {"ReleaseConnection",
         {{"u", "handle"}},
         {},
         [&](const Call& call) {
             connections.release(call);
             return Json::array();
         }},
    };
}

std::vector<BusObject::Signal> steeringSignals() {
    return {
        {"PolicyChanged", {}},
        {"SessionChanged", {{"a{sv}", "session"}}},
        {"SessionReleased", {{"u", "id"}}},
        {"ConnectionChanged", {{"u", "handle"}, {"a{sv}", "connection"}}},
        {"ConnectionLost", {{"u", "handle"}, {"s", "reason"}}},
        {"Event", {{"s", "json"}}},
    };
}

std::vector<BusObject::Property> steeringProperties(const Engine& engine) {
    return {
        {"Version", "s", [] { return URSPD_VERSION; }},
        {"Role", "s", [&] { return roleWords.at(static_cast<std::size_t>(engine.config().selection.role)); }},
        {"ModemAvailable", "b", [&] { return engine.modemAvailable(); }},
        {"PolicySource", "s", [&] { return toString(engine.keeper().source()); }},
        {"RuleCount", "u", [&] { return engine.keeper().rules().size(); }},
        {"SessionCount", "u", [&] { return engine.selector().sessions().size(); }},
    };
}

}  // namespace

class BusService::State {
public:
    State(SystemBus& bus, Loop& loop, Engine& engine, Task named)
        : engine_(engine),
          object_(bus),
          connections_(bus, loop, engine, object_),
          announcer_(bus, loop, engine, object_),
          andsp_(engine, object_),
          changed_(loop) {
        BusObject::Members members{.signals = steeringSignals(), .properties = steeringProperties(engine)};
        for (const auto& methods : {policyMethods(engine), reportMethods(engine),
                                    callerMethods(engine, connections_, announcer_)}) {
            members.methods.insert(members.methods.end(), methods.begin(), methods.end());
        }
        andsp_.addTo(members);
        object_.publish(std::move(members), std::move(named));
        // Later, since connections call back into the engine.
        engine.onChanged([this] {
            changed_.after({}, [this] {
                announcer_.refresh();
                andsp_.refresh();
                connections_.refresh();
            });
        });
        engine.onRequest([this](const SessionRequest& request, const EstablishResult* result) {
            announcer_.requested(request, result);
        });
    }

    ~State() {
        engine_.onChanged({});
        engine_.onRequest({});
    }

private:
    Engine& engine_;
    BusObject object_;
    Connections connections_;
    Announcer announcer_;
    AndspMembers andsp_;
    Timer changed_;
};

BusService::BusService(SystemBus& bus, Loop& loop, Engine& engine, Task named)
    : state_(std::make_unique<State>(bus, loop, engine, std::move(named))) {}

BusService::~BusService() = default;

}  // namespace urspd
