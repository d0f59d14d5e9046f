#pragma once

#include <fnmatch.h>

#include <string>
#include <string_view>

namespace urspd {

inline bool isLinkPattern(std::string_view text) {
    return text.find_first_of("*?[") != std::string_view::npos;
}

/// `pattern` is a name, or a pattern as the shell has them.
inline bool matchesLink(const std::string& pattern, const std::string& name) {
    return name == pattern || fnmatch(pattern.c_str(), name.c_str(), 0) == 0;
}

}  // namespace urspd
