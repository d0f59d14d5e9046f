#include "datapath/object.hpp"

#include <algorithm>
#include <bit>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <fstream>

#include <bpf/libbpf.h>
#include <fmt/format.h>

#include "base/log.hpp"
#include "bpf/fast_shared.h"
#include "datapath/features.hpp"
#include "datapath/pins.hpp"
#include "urspd.skel.h"

namespace urspd {

namespace {

// libbpf's warnings during a load. Its callback takes no context.
std::optional<std::string> loadLog;

int logLibbpf(libbpf_print_level level, const char* format, va_list arguments) {
    char* formatted = nullptr;
    if (level != LIBBPF_WARN || vasprintf(&formatted, format, arguments) < 0) {
        return 0;
    }
    const std::unique_ptr<char, void (*)(void*)> text(formatted, std::free);
    if (loadLog) {
        *loadLog += text.get();
    }
    for (char *rest = text.get(), *line = nullptr; (line = strtok_r(rest, "\n", &rest)) != nullptr;) {
        log::debug("{}", line);
    }
    return 0;
}

void loadObject(bpf_object* object) {
    loadLog.emplace();
    const int error = -bpf_object__load(object);
    std::string said = std::exchange(loadLog, std::nullopt).value_or("");
    if (error != 0) {
        throw MissingFeatureError(explain(examineLoadFailure(error, std::move(said))));
    }
}

bpf_object* openObject(const std::optional<std::filesystem::path>& file) {
    libbpf_set_print(logLibbpf);
    bpf_object* object = nullptr;
    if (file) {
        object = bpf_object__open_file(file->c_str(), nullptr);
    } else {
        std::size_t size = 0;
        const void* bytes = urspd_bpf__elf_bytes(&size);
        object = bpf_object__open_mem(bytes, size, nullptr);
    }
    if (object == nullptr) {
        throw SystemError("read the BPF programs" + (file ? " in " + file->string() : ""), errno);
    }
    return object;
}

bpf_map_info mapInfo(int fd) {
    bpf_map_info info{};
    __u32 size = sizeof(info);
    checked(bpf_obj_get_info_by_fd(fd, &info, &size), "examine a BPF map");
    return info;
}

bool hasShapeOf(const bpf_map_info& info, const bpf_map* map) {
    return info.type == bpf_map__type(map) && info.key_size == bpf_map__key_size(map) &&
           info.value_size == bpf_map__value_size(map) && info.max_entries == bpf_map__max_entries(map) &&
           info.map_flags == bpf_map__map_flags(map);
}

std::size_t countKeys(int fd, std::size_t keySize) {
    std::vector<char> key(keySize);
    std::size_t count = 0;
    while (bpf_map_get_next_key(fd, count == 0 ? nullptr : key.data(), key.data()) == 0) {
        ++count;
    }
    return count;
}

std::uint64_t accountedBytes(int fd) {
    std::ifstream info(fmt::format("/proc/self/fdinfo/{}", fd));
    std::uint64_t bytes = 0;
    for (std::string word; info >> word;) {
        if (word == "memlock:") {
            info >> bytes;
        }
    }
    return bytes;
}

}  // namespace

std::uint32_t leaseBucketsPerCpu() {
    constexpr std::uint32_t fewest = 256;
    const std::uint32_t cpus = checked(libbpf_num_possible_cpus(), "count the CPUs");
    return std::clamp<std::uint32_t>(std::bit_floor(2 * kernel::LEASE_BUCKETS / cpus), fewest,
                                     kernel::LEASE_BUCKETS);
}

BpfObject::BpfObject(const std::optional<std::filesystem::path>& maps,
                     const std::optional<std::filesystem::path>& file)
    : object_(openObject(file), bpf_object__close) {
    if (bpf_map* leases = bpf_object__find_map_by_name(object_.get(), "leases")) {
        bpf_map__set_max_entries(leases, leaseBucketsPerCpu());
    }
    bpf_map* map = nullptr;
    bpf_object__for_each_map(map, object_.get()) {
        const Fd pinned = maps && !bpf_map__is_internal(map) ? openPin(*maps / bpf_map__name(map)) : Fd();
        if (pinned && hasShapeOf(mapInfo(pinned.get()), map)) {
            checked(bpf_map__reuse_fd(map, pinned.get()), "take over a pinned map");
        }
    }
    loadObject(object_.get());
}

int BpfObject::program(const std::string& name) const {
    const bpf_program* program = bpf_object__find_program_by_name(object_.get(), name.c_str());
    return checked(program != nullptr ? bpf_program__fd(program) : -1, "find the BPF program " + name);
}

int BpfObject::map(const std::string& name) const {
    return checked(bpf_object__find_map_fd_by_name(object_.get(), name.c_str()), "find the BPF map " + name);
}

std::vector<std::pair<std::string, int>> BpfObject::cgroupPrograms() const {
    std::vector<std::pair<std::string, int>> programs;
    bpf_program* program = nullptr;
    bpf_object__for_each_program(program, object_.get()) {
        if (std::string_view(bpf_program__section_name(program)).starts_with("cgroup")) {
            programs.emplace_back(bpf_program__name(program), bpf_program__expected_attach_type(program));
        }
    }
    return programs;
}

void BpfObject::pinMaps(const std::filesystem::path& maps) const {
    bpf_map* map = nullptr;
    bpf_object__for_each_map(map, object_.get()) {
        if (!bpf_map__is_internal(map)) {
            pin(bpf_map__fd(map), maps / bpf_map__name(map));
        }
    }
}

std::vector<MapSummary> BpfObject::summary(const std::vector<CountedMap>& counted) const {
    std::vector<MapSummary> all;
    bpf_map* map = nullptr;
    bpf_object__for_each_map(map, object_.get()) {
        const auto known = std::find_if(counted.begin(), counted.end(), [&](const CountedMap& each) {
            return each.fd >= 0 && each.name == bpf_map__name(map);
        });
        const int fd = known != counted.end() ? known->fd : bpf_map__fd(map);
        const bpf_map_info info = mapInfo(fd);
        all.push_back({bpf_map__name(map), libbpf_bpf_map_type_str(static_cast<bpf_map_type>(info.type)),
                       info.id, info.max_entries, std::nullopt, accountedBytes(fd)});
        if (info.type == BPF_MAP_TYPE_HASH || info.type == BPF_MAP_TYPE_LRU_HASH) {
            all.back().entries = known != counted.end() ? known->entries : countKeys(fd, info.key_size);
        }
    }
    return all;
}

}  // namespace urspd
