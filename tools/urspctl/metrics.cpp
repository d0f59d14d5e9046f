#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "client.hpp"
#include "commands.hpp"

namespace urspctl {
namespace {

/// Each sample's value, by its name and labels.
Json metricSamples(const std::string& text) {
    auto samples = Json::object();
    for (std::size_t start = 0, end = 0; (end = text.find('\n', start)) != std::string::npos;
         start = end + 1) {
        if (text[start] != '#') {
            const auto gap = text.rfind(' ', end);
            samples[text.substr(start, gap - start)] = std::stoull(text.substr(gap, end - gap));
        }
    }
    return samples;
}

int runMetrics(const Arguments& arguments) {
    const auto text = call(&Daemon::GetMetrics);
    if (arguments.json()) {
        printJson(metricSamples(text));
    } else {
        fmt::print("{}", text);
    }
    return exitDone;
}

}  // namespace

Command metricsCommand() {
    return {.name = "metrics", .summary = "Print the counters as Prometheus text", .run = runMetrics};
}

}  // namespace urspctl
