#include "datapath/features.hpp"

#include <linux/capability.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <fstream>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "base/fd.hpp"

namespace urspd {

namespace {

bool hasCapability(unsigned capability) {
    __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
    std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
    return syscall(SYS_capget, &header, sets.data()) == 0 &&
           (sets[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability)) != 0;
}

bool compilesSimplestProgram() {
    const std::array<bpf_insn, 2> returnZero{{{.code = BPF_ALU64 | BPF_MOV}, {.code = BPF_JMP | BPF_EXIT}}};
    const Fd program(std::max(bpf_prog_load(BPF_PROG_TYPE_SOCKET_FILTER, nullptr, "", returnZero.data(),
                                            returnZero.size(), nullptr),
                              -1));
    bpf_prog_info info{};
    __u32 size = sizeof(info);
    return program && bpf_obj_get_info_by_fd(program.get(), &info, &size) == 0 && info.jited_prog_len > 0;
}

}  // namespace

std::vector<MissingFeature> missingBpfAccess() {
    std::vector<MissingFeature> missing;
    const auto need = [&missing](bool present, const char* name, const char* remedy) {
        if (!present) {
            missing.push_back({name, remedy});
        }
    };
    const char* const grant = "run urspd as root or from its systemd unit";
    need(hasCapability(CAP_BPF) || hasCapability(CAP_SYS_ADMIN), "CAP_BPF", grant);
    need(hasCapability(CAP_PERFMON) || hasCapability(CAP_SYS_ADMIN), "CAP_PERFMON", grant);
    need(hasCapability(CAP_NET_ADMIN), "CAP_NET_ADMIN", grant);
    need(bpf_obj_get("") >= 0 || errno != ENOSYS, "the bpf system call",
         "use a kernel with CONFIG_BPF_SYSCALL");
    return missing;
}

LoadFailure examineLoadFailure(int error, std::string log) {
    utsname system{};
    uname(&system);
    LoadFailure failure{
        .error = error,
        .log = std::move(log),
        .release = system.release,
        .cpu = system.machine,
        .hasCgroupHooks = libbpf_probe_bpf_prog_type(BPF_PROG_TYPE_CGROUP_SOCK_ADDR, nullptr) == 1,
        .jitWorks = compilesSimplestProgram()};
    if (int setting = 0; std::ifstream("/proc/sys/net/core/bpf_jit_enable") >> setting) {
        failure.jitSetting = setting;
    }
    return failure;
}

}  // namespace urspd
