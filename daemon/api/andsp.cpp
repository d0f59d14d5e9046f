#include "api/andsp.hpp"

#include <ursp/yaml.hpp>

#include "engine/engine.hpp"

namespace urspd {
namespace {

bool usesAndsp(const Engine& engine) {
    return engine.config().selection.role == Role::Ue;
}

}  // namespace

const AndspAdvisor& advisorOf(const Engine& engine) {
    if (!usesAndsp(engine)) {
        throw ursp::Error("only role ue uses ANDSP; roles rg and w-agf ignore it (TS 24.526 4.3.1)");
    }
    return engine.andsp();
}

Json andspReport(const AndspAdvisor& advisor) {
    Json parts = Json::array();
    for (const auto& part : advisor.policy()) {
        parts.push_back(toJson(part));
    }
    return {{"andsp", parts}};
}

AndspAnnouncer::AndspAnnouncer(Engine& engine, SteeringPublication& publication)
    : engine_(engine),
      publication_(publication),
      wlans_(toJson(engine.andsp().wlans())),
      nodes_(toJson(engine.andsp().nodes())) {}

void AndspAnnouncer::refresh() {
    if (!usesAndsp(engine_)) {
        return;
    }
    if (const Json wlans = toJson(engine_.andsp().wlans()); std::exchange(wlans_, wlans) != wlans) {
        publication_.emit(&SteeringAdaptor::emitWlansChanged);
    }
    if (const Json nodes = toJson(engine_.andsp().nodes()); std::exchange(nodes_, nodes) != nodes) {
        publication_.emit(&SteeringAdaptor::emitNodesChanged);
    }
}

}  // namespace urspd
