#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "datapath/maps.hpp"

struct bpf_object;

namespace urspd {

struct MapSummary {
    std::string name;
    std::string type;
    std::uint32_t id = 0;
    std::uint32_t capacity = 0;
    /// For hash maps.
    std::optional<std::size_t> entries;
    /// As the kernel accounts for it.
    std::uint64_t bytes = 0;
};

/// A map too large to count on request, whose writer keeps count. For a map of maps it is the inner one.
struct CountedMap {
    std::string name;
    int fd = -1;
    std::size_t entries = 0;
};

/// A NIC spreads flows over the CPUs, so with many of them each needs fewer.
std::uint32_t leaseBucketsPerCpu();

/// The BPF programs, loaded and verified, and their maps.
class BpfObject {
public:
    /// Takes over each map pinned in `maps` whose shape is still the same. `file` stands in for the
    /// programs that are built in. Throws MissingFeatureError if the kernel refuses them.
    explicit BpfObject(const std::optional<std::filesystem::path>& maps,
                       const std::optional<std::filesystem::path>& file = std::nullopt);

    /// Descriptors that live as long as this object.
    int program(const std::string& name) const;
    int map(const std::string& name) const;

    /// The programs that belong on a cgroup, each with its bpf_attach_type.
    std::vector<std::pair<std::string, int>> cgroupPrograms() const;
    void pinMaps(const std::filesystem::path& maps) const;
    std::vector<MapSummary> summary(const std::vector<CountedMap>& counted) const;

private:
    std::unique_ptr<bpf_object, void (*)(bpf_object*)> object_;
};

}  // namespace urspd
