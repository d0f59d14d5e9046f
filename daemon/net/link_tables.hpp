#pragma once

#include <vector>

#include "apps/settings.hpp"
#include "net/layout.hpp"

namespace urspd {

/// What the BPF programs should know of links and paths.
LinkTables planLinkTables(const Layout& layout, const std::vector<AppEntry>& apps);

}  // namespace urspd
