#include "datapath/load_failure.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <sstream>
#include <vector>

#include <ursp/text.hpp>

namespace urspd {

namespace {

bool mentions(std::string_view text, std::string_view words) {
    return text.find(words) != std::string_view::npos;
}

bool isTooOld(const std::string& release) {
    std::pair<int, int> version;
    char dot = 0;
    return std::istringstream(release) >> version.first >> dot >> version.second && version < std::pair(6, 1);
}

// The programs call back from bpf_loop, which the interpreter cannot do. A kernel that is built without the
// interpreter gives no words, but an errno of its own.
bool wasNotCompiled(const LoadFailure& failure) {
    constexpr int notSupported = 524;
    return failure.error == notSupported || mentions(failure.log, "not allowed in non-JITed programs");
}

bool isSupportedCpu(const std::string& cpu) {
    return cpu == "x86_64" || cpu == "aarch64";
}

bool is32BitCpu(const std::string& cpu) {
    return !mentions(cpu, "64") && cpu != "s390x";
}

// The end of the verifier's log, less its statistics; or else the first thing that libbpf says has failed.
std::string lastWords(const LoadFailure& failure) {
    std::vector<std::string> lines;
    std::istringstream log(failure.log);
    for (std::string line; std::getline(log, line);) {
        if (!line.empty() && !line.starts_with("processed ")) {
            lines.push_back(line.starts_with("libbpf: ") ? line.substr(std::strlen("libbpf: ")) : line);
        }
    }
    const auto lineWith = [&lines](std::string_view words) {
        return std::find_if(lines.begin(), lines.end(),
                            [words](const auto& line) { return mentions(line, words); });
    };
    const auto begin = lineWith("-- BEGIN PROG LOAD LOG --");
    const auto end = lineWith("-- END PROG LOAD LOG --");
    if (end != lines.end() && end - begin > 1) {
        const std::string program = begin->substr(0, begin->find("-- BEGIN"));
        return program + (end - begin > 2 ? end[-2] + " / " : "") + end[-1];
    }
    const auto failed = lineWith("failed");
    return failed != lines.end() ? *failed : std::strerror(failure.error);
}

}  // namespace

MissingFeature explain(const LoadFailure& failure) {
    if (isTooOld(failure.release)) {
        return {"Linux 6.1 or later", "use a newer kernel", "this is " + ursp::printable(failure.release)};
    }
    if (!failure.hasCgroupHooks && failure.error == EINVAL) {
        return {"BPF on cgroups", "use a kernel with CONFIG_CGROUP_BPF"};
    }
    if (wasNotCompiled(failure)) {
        if (!isSupportedCpu(failure.cpu) && (failure.jitWorks || is32BitCpu(failure.cpu))) {
            return {"a CPU whose BPF JIT can run the programs", "use a 64-bit kernel on x86-64 or arm64",
                    "this is " + ursp::printable(failure.cpu)};
        }
        if (failure.jitSetting == 0) {
            return {"the BPF JIT", "sysctl net.core.bpf_jit_enable=1, and keep it in /etc/sysctl.d",
                    "it is switched off"};
        }
        if (!failure.jitWorks) {
            return {"the BPF JIT",
                    "use a kernel with CONFIG_BPF_JIT, and net.core.bpf_jit_enable=1 in the first network "
                    "namespace"};
        }
    }
    constexpr std::size_t longestEvidence = 400;
    return {"a kernel that accepts the BPF programs",
            "compare its configuration with urspd's kernel.config; at log-level: debug, urspd logs all that "
            "it said",
            ursp::printable(lastWords(failure).substr(0, longestEvidence))};
}

}  // namespace urspd
