#pragma once

// What the daemon knows, as the JSON of docs/urspctl.md.

#include <string>

#include <nlohmann/json_fwd.hpp>

#include "report/explanation.hpp"

namespace urspd {

class Engine;
struct Description;

nlohmann::ordered_json statusReport(Engine& engine);
nlohmann::ordered_json modemReport(const Engine& engine);
nlohmann::ordered_json policyReport(const Engine& engine);
nlohmann::ordered_json rulesReport(Engine& engine);
/// With the addresses that its link has got by itself.
nlohmann::ordered_json liveSessionReport(Engine& engine, const Session& session);
nlohmann::ordered_json sessionsReport(Engine& engine);
/// As text, since a tree of thousands of flows would take more memory than the rest of the daemon.
std::string flowsReport(Engine& engine);
nlohmann::ordered_json mapsReport(Engine& engine);
nlohmann::ordered_json explainReport(Engine& engine, Description description);
std::string metricsReport(Engine& engine);

Explainer explainerFor(Engine& engine);
/// In ASCII, whatever foreign text it holds.
std::string jsonText(const nlohmann::ordered_json& value);

}  // namespace urspd
