#pragma once

// The routes and routing rules that the kernel should have.

#include <set>

#include "net/layout.hpp"

namespace urspd {

std::set<Route> planRoutes(const Layout& layout);
std::set<RoutingRule> planRules(const Layout& layout);

}  // namespace urspd
