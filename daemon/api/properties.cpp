#include "api/properties.hpp"

#include "engine/engine.hpp"

namespace urspd {

SteeringProperties propertiesOf(const Engine& engine) {
    return {.role = std::string(roleWords.at(static_cast<std::size_t>(engine.config().selection.role))),
            .modemAvailable = engine.modemAvailable(),
            .policySource = std::string(toString(engine.keeper().source())),
            .ruleCount = static_cast<std::uint32_t>(engine.rules().size()),
            .sessionCount = static_cast<std::uint32_t>(engine.selector().sessions().size())};
}

std::vector<std::string> changedProperties(const SteeringProperties& before,
                                           const SteeringProperties& after) {
    std::vector<std::string> names;
    const auto compare = [&](const char* name, auto member) {
        if (before.*member != after.*member) {
            names.emplace_back(name);
        }
    };
    compare("Role", &SteeringProperties::role);
    compare("ModemAvailable", &SteeringProperties::modemAvailable);
    compare("PolicySource", &SteeringProperties::policySource);
    compare("RuleCount", &SteeringProperties::ruleCount);
    compare("SessionCount", &SteeringProperties::sessionCount);
    return names;
}

}  // namespace urspd
