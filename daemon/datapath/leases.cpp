#include "datapath/leases.hpp"

#include <atomic>
#include <ctime>

namespace urspd {

namespace {

constexpr std::chrono::milliseconds leaseTime(950);

// The coarse clock moves once a jiffy.
std::uint32_t jiffiesOf(std::chrono::nanoseconds time) {
    timespec jiffy{};
    checked(clock_getres(CLOCK_MONOTONIC_COARSE, &jiffy), "find the kernel's tick");
    return time.count() / jiffy.tv_nsec;
}

}  // namespace

Leases::Leases(const BpfObject& object)
    : control_(object.map("fast_control"), sizeof(kernel::fast_control)),
      admissions_(object.map("admissions")),
      links_(object.map("fast_links")),
      tally_(object.map("fast_tally")) {
    switchOn(false);
    control().lease_jiffies = jiffiesOf(leaseTime);
    control().bucket_mask = leaseBucketsPerCpu() - 1;
}

void Leases::advance(std::uint32_t generations) {
    std::atomic_ref(control().generation).fetch_add(generations);
}

void Leases::switchOn(bool on) {
    if (on != (control().generation % 2 == 1)) {
        advance(1);
    }
}

void Leases::endAll() {
    advance(2);
}

void Leases::setLinks(const std::map<int, kernel::fast_link>& links) {
    bool changed = false;
    for (const int link : keysOf<int>(links_)) {
        if (!links.contains(link)) {
            bpf_map_delete_elem(links_, &link);
            changed = true;
        }
    }
    for (const auto& [link, wanted] : links) {
        if (kernel::fast_link present{};
            bpf_map_lookup_elem(links_, &link, &present) != 0 || !sameBytes(present, wanted)) {
            checked(bpf_map_update_elem(links_, &link, &wanted, BPF_ANY), "write the BPF map fast_links");
            changed = true;
        }
    }
    if (changed) {
        endAll();
    }
}

bool Leases::admit(const kernel::flow_ends& flow, const kernel::admission& admission) {
    return bpf_map_update_elem(admissions_, &flow, &admission, BPF_ANY) == 0;
}

void Leases::withdraw(const kernel::flow_ends& flow) {
    bpf_map_delete_elem(admissions_, &flow);
}

ForwardedCounts Leases::counts() const {
    const auto sums = sumOverCpus(tally_, 0, sizeof(kernel::fast_tally) / sizeof(std::uint64_t));
    return {sums[0], sums[0] + sums[1]};
}

}  // namespace urspd
