// What is said of a kernel that will not do.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "doctor/diagnosis.hpp"

namespace urspd::test {
namespace {

using testing::HasSubstr;

constexpr int notSupported = 524;

std::string logEndingIn(const std::string& words) {
    return "libbpf: prog 'inspect': BPF program load failed: Invalid argument\n"
           "libbpf: prog 'inspect': -- BEGIN PROG LOAD LOG --\n" +
           words +
           "processed 13734 insns (limit 1000000) max_states_per_insn 8\n"
           "-- END PROG LOAD LOG --\n"
           "libbpf: prog 'inspect': failed to load: -22\n";
}

LoadFailure notCompiledOn(const char* cpu, bool jitWorks, std::optional<int> jitSetting) {
    return {.error = EINVAL,
            .log = logEndingIn("callbacks are not allowed in non-JITed programs\n"),
            .release = "6.12.48+deb13",
            .cpu = cpu,
            .hasCgroupHooks = true,
            .jitWorks = jitWorks,
            .jitSetting = jitSetting};
}

LoadFailure refusedWith(std::string log) {
    LoadFailure failure = notCompiledOn("x86_64", true, 1);
    failure.log = std::move(log);
    return failure;
}

TEST(LoadFailure, AJitThatIsOffCanBeSwitchedOn) {
    for (const char* cpu : {"x86_64", "aarch64", "riscv64"}) {
        const MissingFeature missing = explain(notCompiledOn(cpu, false, 0));
        EXPECT_EQ(missing.text(), "the BPF JIT is missing (it is switched off)");
        EXPECT_THAT(missing.remedy, testing::StartsWith("sysctl net.core.bpf_jit_enable=1"));
    }
}

TEST(LoadFailure, AJitWithoutItsSettingMayNotBeBuilt) {
    const MissingFeature missing = explain(notCompiledOn("aarch64", false, std::nullopt));
    EXPECT_EQ(missing.name, "the BPF JIT");
    EXPECT_THAT(missing.remedy, HasSubstr("CONFIG_BPF_JIT"));
}

TEST(LoadFailure, A32BitCpuIsNamedWhetherOrNotItsJitIsOn) {
    for (const std::string cpu : {"armv7l", "mips", "i686"}) {
        for (const bool on : {true, false}) {
            const MissingFeature missing = explain(notCompiledOn(cpu.c_str(), on, on ? 1 : 0));
            EXPECT_EQ(missing.text(),
                      "a CPU whose BPF JIT can run the programs is missing (this is " + cpu + ")");
            EXPECT_THAT(missing.remedy, HasSubstr("x86-64 or arm64"));
        }
    }
}

TEST(LoadFailure, AKernelWithoutTheInterpreterTellsOnlyByItsErrno) {
    LoadFailure failure = notCompiledOn("mips64", true, 1);
    failure.error = notSupported;
    failure.log = logEndingIn("");
    EXPECT_THAT(explain(failure).name, HasSubstr("CPU"));
}

TEST(LoadFailure, ASupportedCpuWithAWorkingJitIsNotBlamed) {
    EXPECT_EQ(explain(notCompiledOn("x86_64", true, 1)).evidence,
              "prog 'inspect': callbacks are not allowed in non-JITed programs");
}

TEST(LoadFailure, AnOldKernelOrMissingHooksComeBeforeTheJit) {
    LoadFailure failure = notCompiledOn("x86_64", false, 0);
    failure.hasCgroupHooks = false;
    EXPECT_THAT(explain(failure).remedy, HasSubstr("CONFIG_CGROUP_BPF"));
    failure.release = "5.15.0-91-generic";
    EXPECT_EQ(explain(failure).text(), "Linux 6.1 or later is missing (this is 5.15.0-91-generic)");
    for (const char* recent : {"6.1.0-59-amd64", "6.10", "7.0.1", "odd"}) {
        failure.release = recent;
        EXPECT_EQ(explain(failure).name, "BPF on cgroups") << recent;
    }
}

TEST(LoadFailure, OtherwiseTheLastWordsAreQuoted) {
    EXPECT_EQ(explain(refusedWith(logEndingIn("0: R1=ctx()\n1: (61) r0 = *(u32 *)(r2 +0)\nR2 !read_ok\n")))
                  .evidence,
              "prog 'inspect': 1: (61) r0 = *(u32 *)(r2 +0) / R2 !read_ok");
    EXPECT_EQ(explain(refusedWith("libbpf: map 'banks': failed to create: Cannot allocate memory(-12)\n"
                                  "libbpf: failed to load object 'urspd'\n"))
                  .evidence,
              "map 'banks': failed to create: Cannot allocate memory(-12)");
    EXPECT_EQ(explain(refusedWith("")).evidence, "Invalid argument");
    EXPECT_EQ(explain(refusedWith("-- END PROG LOAD LOG --\nfailed \x1b[2J\n")).evidence, "failed \\x1b[2J");
    EXPECT_LE(explain(refusedWith(logEndingIn(std::string(100000, 'x') + "\n"))).evidence.size(), 400);
}

TEST(Diagnosis, MissingZonesAreAFaultOnlyIfThePolicyNeedsThem) {
    MachineFacts machine{.privileged = true};
    const auto verdictOnKernel = [&machine] {
        const auto findings = diagnose({}, machine, {});
        return std::ranges::find(findings, "kernel", &Finding::check)->verdict;
    };
    machine.policyNeedsZones = true;
    EXPECT_EQ(verdictOnKernel(), Finding::Verdict::Ok);
    machine.missingZones = {"zones", "get them"};
    EXPECT_EQ(verdictOnKernel(), Finding::Verdict::Fault);
    machine.policyNeedsZones = false;
    EXPECT_EQ(verdictOnKernel(), Finding::Verdict::Warning);
}

}  // namespace
}  // namespace urspd::test
