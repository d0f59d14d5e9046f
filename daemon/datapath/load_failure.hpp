#pragma once

// Why the kernel refused the programs. No I/O.

#include <optional>
#include <string>

namespace urspd {

struct MissingFeature {
    std::string name;
    std::string remedy;
    /// What the kernel said, where the name cannot be more exact.
    std::string evidence;

    std::string text() const {
        return name + " is missing" + (evidence.empty() ? "" : " (" + evidence + ")");
    }
};

struct LoadFailure {
    /// An errno value.
    int error = 0;
    /// libbpf's warnings, with the verifier's log among them.
    std::string log;
    /// As uname gives them.
    std::string release;
    std::string cpu;
    bool hasCgroupHooks = false;
    /// The simplest program came out as machine code.
    bool jitWorks = false;
    /// net.core.bpf_jit_enable, which only the first network namespace has.
    std::optional<int> jitSetting;
};

MissingFeature explain(const LoadFailure& failure);

}  // namespace urspd
