#include "api/andsp.hpp"

#include <ursp/yaml.hpp>

#include "api/names.hpp"
#include "engine/engine.hpp"

namespace urspd {
namespace {

bool usesAndsp(const Engine& engine) {
    return engine.config().selection.role == Role::Ue;
}

const AndspAdvisor& advisorOf(const Engine& engine) {
    if (!usesAndsp(engine)) {
        throw ursp::Error("only role ue uses ANDSP; roles rg and w-agf ignore it (TS 24.526 4.3.1)");
    }
    return engine.andsp();
}

ursp::Surroundings surroundingsOf(const BusObject::Call& call) {
    try {
        return ursp::parseSurroundings(call.arguments.at(0).get_ref<const std::string&>(), "surroundings");
    } catch (const ursp::Error& error) {
        throw BusError(steering::errorInvalid, error.what());
    }
}

Json andspReport(const AndspAdvisor& advisor) {
    Json parts = Json::array();
    for (const auto& part : advisor.policy()) {
        parts.push_back(toJson(part));
    }
    return {{"andsp", parts}};
}

}  // namespace

AndspMembers::AndspMembers(Engine& engine, BusObject& object)
    : engine_(engine),
      object_(object),
      wlans_(toJson(engine.andsp().wlans())),
      nodes_(toJson(engine.andsp().nodes())) {}

void AndspMembers::addTo(BusObject::Members& members) {
    using Call = BusObject::Call;
    const auto addReport = [&](const char* name, std::vector<BusObject::Argument> in, auto report) {
        members.methods.push_back({name, std::move(in), {{"s", "json"}}, [this, report](const Call& call) {
                                       return Json::array(
                                           {ursp::jsonToText(report(advisorOf(engine_), call))});
                                   }});
    };
    const BusObject::Argument surroundings{"s", "surroundings"};
    addReport("GetAndsp", {}, [](const AndspAdvisor& advisor, const Call&) { return andspReport(advisor); });
    addReport("GetWlans", {},
              [](const AndspAdvisor& advisor, const Call&) { return toJson(advisor.wlans()); });
    addReport("GetNodes", {},
              [](const AndspAdvisor& advisor, const Call&) { return toJson(advisor.nodes()); });
    addReport("RankWlans", {surroundings}, [](const AndspAdvisor& advisor, const Call& call) {
        return toJson(advisor.rank(surroundingsOf(call)));
    });
    members.methods.push_back({"SetSurroundings", {surroundings}, {}, [this](const Call& call) {
                                   advisorOf(engine_);
                                   engine_.setSurroundings(surroundingsOf(call));
                                   return Json::array();
                               }});
    members.signals.push_back({"WlansChanged", {}});
    members.signals.push_back({"NodesChanged", {}});
}

void AndspMembers::refresh() {
    if (!usesAndsp(engine_)) {
        return;
    }
    if (const Json wlans = toJson(engine_.andsp().wlans()); std::exchange(wlans_, wlans) != wlans) {
        object_.emit("WlansChanged", Json::array());
    }
    if (const Json nodes = toJson(engine_.andsp().nodes()); std::exchange(nodes_, nodes) != nodes) {
        object_.emit("NodesChanged", Json::array());
    }
}

}  // namespace urspd
