#pragma once

// The fast path's part in a packet that takes the usual way: it finds the busy flows, and notes one of their
// packets, so that learn.h can see what becomes of it.

#include "leases.h"

// In a period.
enum { BUSY_PACKETS = 16 };

// Connection tracking has to see the rest of a connection that closes, in both directions.
static __always_inline void close_connection(struct flow_ends* ends, struct fast_control* state) {
    struct admission* forth = bpf_map_lookup_elem(&admissions, ends);
    if (!forth || !forth->until) {
        return;
    }
    const struct flow_ends* out = &forth->translated;
    ends->source_port = out->port;
    ends->port = out->source_port;
    if (ends->payload == PAYLOAD_IPV4) {
        ends->addresses[0] = out->addresses[0] << 32 | out->addresses[0] >> 32;
    } else {
#pragma unroll
        for (int word = 0; word < 4; ++word) {
            ends->addresses[word] = out->addresses[word ^ 2];
        }
    }
    struct admission* back = bpf_map_lookup_elem(&admissions, ends);
    if (back) {
        back->until = 0;
    }
    forth->until = 0;
    __sync_fetch_and_add(&state->closings[forth->stripe & (CLOSING_STRIPES - 1)], 1);
}

// For a packet that no lease can cover. If it belongs to a flow, no later one may overtake it.
static __noinline void take_unusual(struct __sk_buff* skb, __u32 network, struct fast_control* state) {
    enum { TCP_FLAGS = 13, TCP_CLOSES_OR_OPENS = 0x07 };
    struct ip_traffic traffic = {};
    if (!parse_packet(skb, network, &traffic) || !(traffic.flags & HAS_PORT)) {
        return;
    }
    bool ipv6 = traffic.payload == PAYLOAD_IPV6;
    struct flow_ends ends = {.source_port = bpf_htons(traffic.source_port),
                             .port = bpf_htons(traffic.port),
                             .protocol = traffic.protocol,
                             .payload = traffic.payload};
    if (ipv6) {
        bpf_skb_load_bytes(skb, network + IPV6_ADDRESSES, ends.addresses, sizeof(ends.addresses));
    } else {
        bpf_skb_load_bytes(skb, network + IPV4_ADDRESSES, ends.addresses, 2 * sizeof(__be32));
    }
    __u32 ports;
    __builtin_memcpy(&ports, &ends.source_port, sizeof(ports));
    __u32 hash = hash_flow(skb->ifindex, ends.addresses, ports, ipv6);
    __u32 index = bucket_of(state, hash);
    struct lease_bucket* bucket = bpf_map_lookup_elem(&leases, &index);
    __u32 way = bucket ? way_of(bucket, hash) : LEASE_WAYS;
    if (way < LEASE_WAYS) {
        bucket->claims[way].generation = 0;
    }
    __u8 flags = 0;
    bpf_skb_load_bytes(skb, network + traffic.transport_offset + TCP_FLAGS, &flags, sizeof(flags));
    if (traffic.protocol == IPPROTO_TCP && (flags & TCP_CLOSES_OR_OPENS)) {
        close_connection(&ends, state);
    }
}

// The busier a flow, the sooner it finds a claim that has run out.
static __always_inline void stake_claim(struct lease_bucket* bucket, __u32 hash, __u32 now, __u32 period) {
#pragma unroll
    for (int way = 0; way < LEASE_WAYS; ++way) {
        if (now - bucket->claims[way].since >= period) {
            bucket->claims[way] = (struct claim){.hash = hash, .since = now, .packets = 1};
            return;
        }
    }
}

// For a packet that takes the usual way. Returns whether to note it.
static __always_inline bool count_miss(struct claim* claim, __u32 now, __u32 period) {
    if (now - claim->since >= period) {
        bool was_busy = claim->packets >= BUSY_PACKETS && now - claim->since < 2 * period;
        *claim = (struct claim){.hash = claim->hash, .since = now, .was_busy = was_busy};
    }
    // No later packet may overtake this one, should it be queued on its way.
    claim->generation = 0;
    __u32 packets = ++claim->packets;
    bool worth_noting =
        claim->flags & CLAIM_TRIED ? packets % BUSY_PACKETS == 0 : claim->was_busy || packets >= BUSY_PACKETS;
    claim->flags |= worth_noting ? CLAIM_TRIED : 0;
    return worth_noting;
}

// Returns the lease that the packet may earn, if it is noted.
static __noinline struct lease* take_usual_way(struct __sk_buff* skb, __u32 network, __u32 hash,
                                               const struct fast_control* state) {
    __u32 index = bucket_of(state, hash);
    struct lease_bucket* bucket = bpf_map_lookup_elem(&leases, &index);
    if (!bucket) {
        return NULL;
    }
    __u32 now = bpf_jiffies64();
    __u32 way = way_of(bucket, hash);
    if (way == LEASE_WAYS) {
        stake_claim(bucket, hash, now, state->lease_jiffies);
        return NULL;
    }
    if (!count_miss(&bucket->claims[way], now, state->lease_jiffies)) {
        return NULL;
    }
    struct lease* lease = &bucket->leases[way];
    sight(skb, network, &lease->in);
    lease->rule = NO_RULE;
    lease->path = NO_PATH;
    lease->noted_generation = state->generation;
    lease->serial = (lease->serial + 1) % NOTE_SERIALS;
    skb->tc_index = NOTE_FLAG + lease->serial * NOTE_NUMBERS + index * LEASE_WAYS + way;
    return lease;
}
