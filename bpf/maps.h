#pragma once

#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "shared.h"

// Sizes rather than types: the kernel has no use for the BTF of a two-megabyte value.
#define MAP(name, kind, entries, key_type, value_type, flags) \
    struct {                                                  \
        __uint(type, BPF_MAP_TYPE_##kind);                    \
        __uint(max_entries, entries);                         \
        __uint(key_size, sizeof(key_type));                   \
        __uint(value_size, sizeof(value_type));               \
        __uint(map_flags, flags);                             \
    } name SEC(".maps")

// A local flow that is not a whole socket's.
struct flow_key {
    __u64 socket;
    struct address peer;
    __u32 spi;
    __u16 port;
    __u16 protocol;
};

enum { VERDICT_OPEN = 0xff, VERDICT_ANY = 0xfe };

struct local_flow {
    __u32 last_second;
    // What the socket hooks arranged.
    __u8 arranged;
    // What the first real packet showed: VERDICT_OPEN until then, VERDICT_ANY for a flow that came in.
    __u8 verdict;
    // Its last packet did not have to wait.
    __u8 flowing;
    __u8 padding;
};

struct origin_key {
    struct address peer;
    __u32 spi;
    __u16 port;
    __u16 source_port;
    __u32 protocol;
};

// What an IPv4 flow still shows after a CLAT.
struct clat_key {
    __u32 destination;
    __u16 port;
    __u16 source_port;
    __u32 protocol;
};

struct membership {
    __u32 session_ifindex;
    __u32 port_ifindex;
};

MAP(control, ARRAY, 1, __u32, struct control, BPF_F_MMAPABLE);
MAP(banks, ARRAY, 2, __u32, struct bank, BPF_F_MMAPABLE);
MAP(link_tables, ARRAY, 1, __u32, struct link_tables, BPF_F_MMAPABLE);
MAP(activity, ARRAY, 1, __u32, struct activity, BPF_F_MMAPABLE);
MAP(links, HASH, 512, __u32, struct link, 0);
MAP(sources, HASH, 1024, struct address, __u32, 0);
MAP(routed, LPM_TRIE, 1024, struct routed_key, __u8, BPF_F_NO_PREALLOC);
MAP(cgroup_apps, HASH, 4096, __u64, __u8, BPF_F_NO_PREALLOC);
MAP(names, HASH, 262144, struct name_key, struct rule_set, BPF_F_NO_PREALLOC);
MAP(rule_counters, PERCPU_ARRAY, MAX_RULES, __u32, struct rule_counters, 0);
MAP(events, PERCPU_ARRAY, EVENT_COUNT, __u32, __u64, 0);
MAP(local_flows, LRU_HASH, 8192, struct flow_key, struct local_flow, 0);
MAP(origins, LRU_HASH, 2048, struct origin_key, struct origin, 0);
MAP(arrivals, LRU_HASH, 2048, struct arrival_key, struct arrival, 0);
MAP(clat_verdicts, LRU_HASH, 2048, struct clat_key, __u8, 0);
// LAN hosts by MAC address, and the LAN ports that have sent into each Ethernet session.
MAP(stations, LRU_HASH, 2048, __u64, __u32, 0);
MAP(members, LRU_HASH, 512, struct membership, __u8, 0);

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, COPIES_RING_SIZE);
} copies SEC(".maps");

static __always_inline struct control* get_control(void) {
    __u32 only = 0;
    return bpf_map_lookup_elem(&control, &only);
}

// Read once for each packet, which therefore sees one policy whole.
static __always_inline struct bank* get_bank(const struct control* state) {
    __u32 index = *(const volatile __u32*)&state->bank;
    return bpf_map_lookup_elem(&banks, &index);
}

// The table's address depends on the number that was read, which orders the reads on every CPU: whoever sees
// the number sees the table as it was published. daemon/datapath/grace_periods.hpp has the writer's side.
static __always_inline const struct link_table* get_link_table(void) {
    __u32 only = 0;
    const struct link_tables* all = bpf_map_lookup_elem(&link_tables, &only);
    if (!all) {
        return NULL;
    }
    // Or clang moves the arithmetic above the check.
    barrier_var(all);
    return &all->table[*(const volatile __u32*)&all->in_force & (LINK_TABLES - 1)];
}

static __always_inline const struct link* get_link(__u32 ifindex) {
    const struct link_table* table = get_link_table();
    if (!table) {
        return NULL;
    }
    const struct link_slot* slot = &table->slots[ifindex & (LINK_SLOTS - 1)];
    // Only a link whose slot another has taken is left to the hash map.
    if (!slot->ifindex) {
        return NULL;
    }
    return slot->ifindex == ifindex ? &slot->link : bpf_map_lookup_elem(&links, &ifindex);
}

static __always_inline void count_event(__u32 event) {
    __u64* count = bpf_map_lookup_elem(&events, &event);
    if (count) {
        ++*count;
    }
}

// Null for NO_RULE.
static __always_inline struct rule_counters* counters_of(__u32 rule) {
    return bpf_map_lookup_elem(&rule_counters, &rule);
}
