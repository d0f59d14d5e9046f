#pragma once

// Typed access to BPF maps. None of these owns its descriptor.

#include <cstddef>
#include <cstring>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <bpf/bpf.h>

#include "base/mapping.hpp"
#include "datapath/grace_periods.hpp"

namespace urspd {

template <typename T>
bool sameBytes(const T& left, const T& right) {
    return std::memcmp(&left, &right, sizeof(T)) == 0;
}

template <typename Key>
std::vector<Key> keysOf(int fd) {
    std::vector<Key> keys;
    for (Key key{}; bpf_map_get_next_key(fd, keys.empty() ? nullptr : &keys.back(), &key) == 0;) {
        keys.push_back(key);
    }
    return keys;
}

/// One that only the daemon writes, and whose entries stay whole under running programs.
template <typename Key, typename Value>
class HashMap {
public:
    using Entries = std::vector<std::pair<Key, Value>>;

    HashMap(int fd, std::string name, GracePeriods& grace) : fd_(fd), name_(std::move(name)), grace_(grace) {}

    Entries entries() const {
        Entries all;
        for (const Key& key : keysOf<Key>(fd_)) {
            if (Value value{}; bpf_map_lookup_elem(fd_, &key, &value) == 0) {
                all.emplace_back(key, value);
            }
        }
        return all;
    }

    /// Entries that stay are never missing in between.
    void replace(const Entries& wanted) {
        const Entries present = entries();
        for (const auto& [key, value] : wanted) {
            const Value* old = find(present, key);
            if (old != nullptr && sameBytes(*old, value)) {
                continue;
            }
            grace_.reclaim(lastDropped_);
            checked(bpf_map_update_elem(fd_, &key, &value, BPF_ANY), "write the BPF map " + name_);
            if (old != nullptr) {
                lastDropped_ = grace_.retire();
            }
        }
        for (const auto& entry : present) {
            if (find(wanted, entry.first) == nullptr) {
                bpf_map_delete_elem(fd_, &entry.first);
                lastDropped_ = grace_.retire();
            }
        }
    }

private:
    static const Value* find(const Entries& entries, const Key& key) {
        for (const auto& entry : entries) {
            if (sameBytes(entry.first, key)) {
                return &entry.second;
            }
        }
        return nullptr;
    }

    int fd_;
    std::string name_;
    GracePeriods& grace_;
    GracePeriods::Stamp lastDropped_;
};

/// The memory of an array map that was made with BPF_F_MMAPABLE.
class MappedArray {
public:
    MappedArray(int fd, std::size_t size, std::size_t offset = 0);

    template <typename Value>
    Value* values() const {
        return reinterpret_cast<Value*>(static_cast<std::byte*>(memory_.get()) + lead_);
    }

private:
    /// From the start of the first page to the offset.
    std::size_t lead_;
    Mapping memory_;
};

/// One entry of a per-CPU array whose values are so many 64-bit counters, summed over the CPUs.
std::vector<std::uint64_t> sumOverCpus(int fd, std::uint32_t index, std::size_t counters);
void zeroOnAllCpus(int fd, std::uint32_t index, std::size_t counters);

}  // namespace urspd
