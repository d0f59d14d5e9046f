#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace urspd {

class Engine;

/// The properties of org.urspd.Steering1 that can change.
struct SteeringProperties {
    std::string role;
    bool modemAvailable = false;
    std::string policySource;
    std::uint32_t ruleCount = 0;
    std::uint32_t sessionCount = 0;
};

SteeringProperties propertiesOf(const Engine& engine);

/// The D-Bus names of those that differ.
std::vector<std::string> changedProperties(const SteeringProperties& before, const SteeringProperties& after);

}  // namespace urspd
