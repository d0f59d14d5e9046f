#include "datapath/maps.hpp"

#include <bpf/libbpf.h>

namespace urspd {

namespace {

std::vector<std::uint64_t> countersOfAllCpus(std::size_t counters) {
    return std::vector<std::uint64_t>(checked(libbpf_num_possible_cpus(), "count the CPUs") * counters);
}

}  // namespace

MappedArray::MappedArray(int fd, std::size_t size, std::size_t offset)
    : lead_(offset % sysconf(_SC_PAGESIZE)), memory_(mapShared(fd, offset - lead_, lead_ + size)) {}

std::vector<std::uint64_t> sumOverCpus(int fd, std::uint32_t index, std::size_t counters) {
    auto values = countersOfAllCpus(counters);
    checked(bpf_map_lookup_elem(fd, &index, values.data()), "read BPF counters");
    for (std::size_t i = counters; i < values.size(); ++i) {
        values[i % counters] += values[i];
    }
    values.resize(counters);
    return values;
}

void zeroOnAllCpus(int fd, std::uint32_t index, std::size_t counters) {
    checked(bpf_map_update_elem(fd, &index, countersOfAllCpus(counters).data(), BPF_ANY),
            "reset BPF counters");
}

}  // namespace urspd
