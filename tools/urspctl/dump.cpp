#include "dump.hpp"

#include <nlohmann/json.hpp>

namespace urspctl {

std::function<int(const Arguments&)> dumpOf(ReportMethod method, void (*print)(const Json&)) {
    return [method, print](const Arguments& arguments) {
        (arguments.json() ? printJson : print)(query(method));
        return exitDone;
    };
}

Tone stateTone(const std::string& state) {
    if (state == "ready") {
        return Tone::Good;
    }
    return state == "failed" ? Tone::Bad : Tone::Plain;
}

}  // namespace urspctl
