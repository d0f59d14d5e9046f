#include "report/metrics.hpp"

#include <fmt/format.h>
#include <ursp/text.hpp>

namespace urspd {
namespace {

std::string labelValue(std::string_view text) {
    std::string escaped;
    for (const char letter : ursp::printable(text)) {
        if (letter == '\\' || letter == '"') {
            escaped += '\\';
        }
        escaped += letter;
    }
    return escaped;
}

std::string labelText(const Metric::Labels& labels) {
    std::string text;
    for (const auto& [name, value] : labels) {
        text += fmt::format("{}{}=\"{}\"", text.empty() ? '{' : ',', name, labelValue(value));
    }
    return text.empty() ? text : text + '}';
}

}  // namespace

std::string prometheusText(const std::vector<Metric>& metrics) {
    std::string text;
    for (const auto& metric : metrics) {
        text += fmt::format("# HELP urspd_{0} {1}\n# TYPE urspd_{0} {2}\n", metric.name, metric.help,
                            metric.name.ends_with("_total") ? "counter" : "gauge");
        for (const auto& sample : metric.samples) {
            text += fmt::format("urspd_{}{} {}\n", metric.name, labelText(sample.labels), sample.value);
        }
    }
    return text;
}

}  // namespace urspd
