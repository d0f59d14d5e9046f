#include "dns/kernel_tables.hpp"

#include <algorithm>
#include <cstring>
#include <tuple>
#include <utility>

#include <bpf/bpf.h>

#include "base/log.hpp"
#include "bpf/dns_shared.h"
#include "compiler/kernel.hpp"
#include "dns/page.hpp"

namespace urspd::dns {

namespace {

kernel::name_key keyOf(const ursp::IpAddress& destination, const Client& client, std::uint32_t epoch) {
    kernel::name_key key{.destination = toKernel(destination), .epoch = epoch};
    switch (client.kind) {
        case Client::Kind::Anyone:
            key.client_kind = kernel::CLIENT_ANY;
            break;
        case Client::Kind::Router:
            key.client_kind = kernel::CLIENT_LOCAL;
            break;
        case Client::Kind::User:
            key.client_kind = kernel::CLIENT_UID;
            key.client.word[0] = client.uid;
            break;
        case Client::Kind::Host:
            key.client_kind = kernel::CLIENT_ADDRESS;
            key.client = toKernel(client.address);
            break;
        case Client::Kind::Device:
            key.client_kind = kernel::CLIENT_MAC;
            std::memcpy(&key.client, client.mac.octets.data(), client.mac.octets.size());
            break;
    }
    return key;
}

template <typename Key>
std::vector<Key> keysOf(int map) {
    std::vector<Key> keys;
    for (Key key{}; bpf_map_get_next_key(map, keys.empty() ? nullptr : &keys.back(), &key) == 0;) {
        keys.push_back(key);
    }
    return keys;
}

/// The next few keys of the classifier's map, with `bucket` moved past them and reset at the end. Unlike a
/// key, a bucket stays a valid place while entries come and go.
std::vector<kernel::name_key> nextKeys(int map, std::optional<std::uint32_t>& bucket) {
    std::uint32_t count = 256;
    std::vector<kernel::name_key> keys(count);
    std::vector<kernel::rule_set> values(count);
    std::uint32_t next = 0;
    const int result = bpf_map_lookup_batch(map, bucket ? &*bucket : nullptr, &next, keys.data(),
                                            values.data(), &count, nullptr);
    keys.resize(result == 0 || errno == ENOENT ? count : 0);
    bucket = result == 0 ? std::optional(next) : std::nullopt;
    return keys;
}

std::size_t capacityOf(int map) {
    bpf_map_info info{};
    __u32 size = sizeof(info);
    checked(bpf_obj_get_info_by_fd(map, &info, &size), "examine the map of names");
    return info.max_entries;
}

Fd createNamesMap(std::size_t capacity) {
    bpf_map_create_opts options;
    std::memset(&options, 0, sizeof(options));
    options.sz = sizeof(options);
    options.map_flags = BPF_F_NO_PREALLOC;
    return Fd(checked(bpf_map_create(BPF_MAP_TYPE_HASH, "spare_names", sizeof(kernel::name_key),
                                     sizeof(kernel::rule_set), capacity, &options),
                      "create a second map of names"));
}

constexpr std::uint32_t spareIndex = 0;

bool holdsMap(int outer) {
    std::uint32_t id = 0;
    return bpf_map_lookup_elem(outer, &spareIndex, &id) == 0;
}

bool isSpare(Epoch epoch) {
    return (epoch & kernel::DNS_SPARE_EPOCH) != 0;
}

}  // namespace

KernelTables::KernelTables(Maps maps)
    : maps_(std::move(maps)),
      capacity_(capacityOf(maps_.names)),
      main_{.fd = maps_.names},
      anySpareExposed_(holdsMap(maps_.spareNames)),
      inForce_(maps_.inheritedEpoch) {
    do {
        main_.entries += nextKeys(main_.fd, bucket_).size();
    } while (bucket_);
}

void KernelTables::steer(Epoch epoch, const ursp::IpAddress& address, const Client& client,
                         const std::optional<ursp::RuleSet>& rules) {
    const auto key = keyOf(address, client, epoch);
    Usage& map = isSpare(epoch) ? spare_ : main_;
    if (!rules) {
        map.entries -= bpf_map_delete_elem(map.fd, &key) == 0 ? 1 : 0;
        return;
    }
    const kernel::rule_set value = toKernel(*rules);
    if (bpf_map_update_elem(map.fd, &key, &value, BPF_NOEXIST) == 0) {
        ++map.entries;
    } else if (errno != EEXIST || bpf_map_update_elem(map.fd, &key, &value, BPF_EXIST) < 0) {
        noteFailure();
    }
}

void KernelTables::slotChanged(NameTable::Slot slot) {
    changedPages_.insert(slot / slotsPerPage);
}

// The main map is preferred, as the programs of the first release know no other.
Epoch KernelTables::openEpoch(std::uint32_t number, std::size_t bindings) {
    // An eighth is left for what is learned during the change.
    const bool fits = isSpare(inForce_) || main_.entries + 2 * bindings <= capacity_ - capacity_ / 8;
    if (!fits) {
        replaceSpare(createNamesMap(capacity_));
    }
    return open_.emplace(number % kernel::DNS_SPARE_EPOCH + (fits ? 0 : kernel::DNS_SPARE_EPOCH));
}

void KernelTables::exposeEpoch() {
    if (!isSpare(open_.value()) || spareExposed_) {
        return;
    }
    checked(bpf_map_update_elem(maps_.spareNames, &spareIndex, &spare_.fd, BPF_ANY),
            "give the classifier a second map of names");
    anySpareExposed_ = spareExposed_ = true;
}

void KernelTables::commitEpoch() {
    inForce_ = open_.value();
    open_.reset();
    noteLeftovers();
}

void KernelTables::abandonEpoch() {
    if (std::exchange(open_, std::nullopt)) {
        noteLeftovers();
    }
}

void KernelTables::removeSomeLeftovers() {
    if (!bucket_) {
        maps_.awaitPrograms();
    }
    if (!isSpare(inForce_) && !(open_ && isSpare(*open_))) {
        replaceSpare({});
        if (std::exchange(anySpareExposed_, false)) {
            bpf_map_delete_elem(maps_.spareNames, &spareIndex);
            return;
        }
    }
    for (const auto& key : nextKeys(main_.fd, bucket_)) {
        if (key.epoch != inForce_ && key.epoch != open_ && bpf_map_delete_elem(main_.fd, &key) == 0) {
            --main_.entries;
        }
    }
    leftovers_ = bucket_.has_value();
}

void KernelTables::noteLeftovers() {
    leftovers_ = true;
    bucket_.reset();
}

void KernelTables::replaceSpare(Fd map) {
    spareMap_ = std::move(map);
    spare_ = {.fd = spareMap_.get()};
    spareExposed_ = false;
}

void KernelTables::restore(NameTable& table) {
    auto keys = keysOf<kernel::dns_archive_key>(maps_.archive);
    std::sort(keys.begin(), keys.end(), [](const auto& left, const auto& right) {
        return std::tie(left.page, left.block) < std::tie(right.page, right.block);
    });
    for (const auto& key : keys) {
        kernel::dns_archive_block block{};
        bpf_map_lookup_elem(maps_.archive, &key, &block);
        const auto bindings = decodeBlock(key.page, block.octets);
        for (const auto& [slot, binding] : bindings) {
            table.restore(slot, binding);
        }
        if (bindings.empty()) {
            bpf_map_delete_elem(maps_.archive, &key);
        }
    }
}

void KernelTables::save(const NameTable& table) {
    for (const auto page : std::exchange(changedPages_, {})) {
        kernel::dns_archive_key key{.page = page};
        for (const auto& block : encodePage(table, page, kernel::DNS_ARCHIVE_BLOCK)) {
            if (bpf_map_update_elem(maps_.archive, &key, block.data(), BPF_ANY) < 0) {
                noteFailure();
            }
            ++key.block;
        }
        while (bpf_map_delete_elem(maps_.archive, &key) == 0) {
            ++key.block;
        }
    }
}

void KernelTables::noteFailure() {
    if (++failedWrites_ == 1) {
        log::warning("cannot give a learned name to the kernel: {}; further failures are only counted",
                     std::strerror(errno));
    }
}

}  // namespace urspd::dns
