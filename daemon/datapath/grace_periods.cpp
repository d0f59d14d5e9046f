#include "datapath/grace_periods.hpp"

#include <cstring>

#include <bpf/bpf.h>

namespace urspd {

namespace {

Fd createArray(bpf_map_type type, int inner) {
    bpf_map_create_opts options;
    std::memset(&options, 0, sizeof(options));
    options.sz = sizeof(options);
    options.inner_map_fd = inner;
    return Fd(checked(bpf_map_create(type, "urspd_grace", sizeof(int), sizeof(int), 1, &options),
                      "create a BPF map"));
}

}  // namespace

GracePeriods::GracePeriods()
    : inner_(createArray(BPF_MAP_TYPE_ARRAY, 0)),
      outer_(createArray(BPF_MAP_TYPE_ARRAY_OF_MAPS, inner_.get())) {}

GracePeriods::Stamp GracePeriods::retire() {
    latest_ = {periods_};
    return latest_;
}

void GracePeriods::reclaim(Stamp retired) {
    if (retired.periods < periods_) {
        return;
    }
    // An update of a map of maps returns once every running program has. Unlike membarrier, it also does so
    // under nohz_full.
    const int only = 0;
    const int map = inner_.get();
    checked(bpf_map_update_elem(outer_.get(), &only, &map, BPF_ANY), "wait for running BPF programs");
    ++periods_;
}

}  // namespace urspd
