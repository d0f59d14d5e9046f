#pragma once

#include <string_view>

#include <fmt/format.h>

namespace urspd::log {

/// Values are syslog priorities.
enum class Level { Error = 3, Warning = 4, Info = 6, Debug = 7 };

void setLevel(Level level);
/// One line on standard error, with control characters escaped, in the journal's form under systemd.
void write(Level level, std::string_view text);

template <typename... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::Error, fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::Warning, fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::Info, fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void debug(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::Debug, fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace urspd::log
