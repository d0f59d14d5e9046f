#include "datapath/hooks.hpp"

#include <fcntl.h>

#include <algorithm>

#include <bpf/libbpf.h>
#include <fmt/format.h>

#include "apps/cgroup_tree.hpp"

namespace urspd {

namespace {

// Early, since another filter may end the chain; ours never does for a packet that it lets pass.
constexpr __u32 filterPriority = 3;

__u32 filterHandle(const LinkHook& hook) {
    return hook.side == Side::Lan ? 24526 : 24527;
}

// BPF_TCX_INGRESS and BPF_TCX_EGRESS, which the headers of Linux 6.1 lack.
bpf_attach_type tcxType(Direction direction) {
    return static_cast<bpf_attach_type>(direction == Direction::Ingress ? 46 : 47);
}

std::filesystem::path pinOf(const LinkHook& hook, const PinDirectory& pins) {
    return pins.linkHooks() /
           fmt::format("{}-{}", hook.ifindex, hook.direction == Direction::Ingress ? "in" : "out");
}

bool isAttachedTo(const Fd& link, const std::filesystem::path& cgroup) {
    bpf_link_info info{};
    __u32 size = sizeof(info);
    return link && bpf_obj_get_info_by_fd(link.get(), &info, &size) == 0 &&
           info.cgroup.cgroup_id == cgroupId(cgroup);
}

bpf_tc_hook tcHook(int ifindex, Direction direction) {
    return {.sz = sizeof(bpf_tc_hook),
            .ifindex = ifindex,
            .attach_point = direction == Direction::Ingress ? BPF_TC_INGRESS : BPF_TC_EGRESS};
}

}  // namespace

void attachToCgroup(const BpfObject& object, const std::filesystem::path& cgroup, const PinDirectory& pins) {
    const Fd directory(
        checked(open(cgroup.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC), "open " + cgroup.string()));
    std::set<std::filesystem::path> current;
    for (const auto& [name, type] : object.cgroupPrograms()) {
        const std::string action = "attach " + name + " to the cgroup " + cgroup.string();
        const auto& path = *current.insert(pins.hooks() / name).first;
        if (const Fd link = openPin(path); isAttachedTo(link, cgroup)) {
            checked(bpf_link_update(link.get(), object.program(name), nullptr), action);
        } else {
            const Fd fresh(checked(bpf_link_create(object.program(name), directory.get(),
                                                   static_cast<bpf_attach_type>(type), nullptr),
                                   action));
            pin(fresh.get(), path);
        }
    }
    for (const auto& entry : std::filesystem::directory_iterator(pins.hooks())) {
        if (!current.contains(entry.path())) {
            std::filesystem::remove(entry.path());
        }
    }
}

void attachFilter(int program, const LinkHook& place) {
    const bpf_tc_hook hook = tcHook(place.ifindex, place.direction);
    // libbpf insists that its options are zero to their last padding byte.
    bpf_tc_opts options;
    std::memset(&options, 0, sizeof(options));
    options.sz = sizeof(options);
    options.prog_fd = program;
    options.flags = BPF_TC_F_REPLACE;
    options.handle = filterHandle(place);
    options.priority = filterPriority;
    checked(bpf_tc_attach(&hook, &options), "attach a tc filter (the kernel needs CONFIG_NET_CLS_BPF)");
}

void detachFilter(const LinkHook& place) {
    const bpf_tc_hook hook = tcHook(place.ifindex, place.direction);
    const bpf_tc_opts options{
        .sz = sizeof(bpf_tc_opts), .handle = filterHandle(place), .priority = filterPriority};
    // It fails only where there is nothing to detach, which is not worth a message.
    const libbpf_print_fn_t print = libbpf_set_print(nullptr);
    bpf_tc_detach(&hook, &options);
    libbpf_set_print(print);
}

bool isOwnFilter(std::uint32_t handle) {
    return handle == filterHandle({.side = Side::Lan}) || handle == filterHandle({.side = Side::Uplink});
}

bool hasTcx() {
    constexpr int loopback = 1;
    __u32 count = 0;
    return bpf_prog_query(loopback, tcxType(Direction::Ingress), 0, nullptr, nullptr, &count) == 0;
}

std::vector<std::uint32_t> listTcx(int ifindex, Direction direction) {
    constexpr __u32 mostPrograms = 64;
    __u32 count = mostPrograms;
    std::vector<std::uint32_t> ids(count);
    ids.resize(bpf_prog_query(ifindex, tcxType(direction), 0, nullptr, ids.data(), &count) == 0 ? count : 0);
    return ids;
}

std::uint32_t programId(int program) {
    bpf_prog_info info{};
    __u32 size = sizeof(info);
    checked(bpf_obj_get_info_by_fd(program, &info, &size), "examine a BPF program");
    return info.id;
}

void attachTcx(int program, const LinkHook& hook, const PinDirectory& pins) {
    // The update fails if the attachment was that of an earlier link with this index.
    const Fd link = openPin(pinOf(hook, pins));
    if (!link || bpf_link_update(link.get(), program, nullptr) != 0) {
        const Fd fresh(checked(bpf_link_create(program, hook.ifindex, tcxType(hook.direction), nullptr),
                               "attach a tcx program"));
        pin(fresh.get(), pinOf(hook, pins));
    }
}

void detachTcxAllBut(const std::set<LinkHook>& hooks, const PinDirectory& pins) {
    std::error_code absent;
    for (const auto& entry : std::filesystem::directory_iterator(pins.linkHooks(), absent)) {
        if (std::ranges::none_of(hooks,
                                 [&](const LinkHook& hook) { return pinOf(hook, pins) == entry.path(); })) {
            bpf_link_detach(openPin(entry.path()).get());
            std::filesystem::remove(entry.path());
        }
    }
}

}  // namespace urspd
