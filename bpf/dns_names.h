#pragma once

// Where the classifier finds the learned names of an epoch.

#include "dns_shared.h"
#include "maps.h"

// Two epochs of a large table do not fit into `names`. The daemon then puts a map of the same shape here, and
// the epochs take turns at the two. Small tables are spared its four megabytes of buckets.
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __array(
        values, struct {
            __uint(type, BPF_MAP_TYPE_HASH);
            __uint(max_entries, 1);
            __uint(key_size, sizeof(struct name_key));
            __uint(value_size, sizeof(struct rule_set));
            __uint(map_flags, BPF_F_NO_PREALLOC);
        });
} spare_names SEC(".maps");

// The key must have no client yet: those zeros serve as the index, which saves stack.
static __always_inline void* names_map_for(const struct name_key* key) {
    return key->epoch & DNS_SPARE_EPOCH ? bpf_map_lookup_elem(&spare_names, &key->client) : (void*)&names;
}
