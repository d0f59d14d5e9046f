#pragma once

// The fast path's cache. A lease is what the usual way did to one packet of a flow, to be done again to the
// next ones for less than a second. Each CPU has its own, so none is ever seen half written.

#include "fast_shared.h"
#include "parse.h"

enum { LEASE_WAYS = 4, NO_PATH = MAX_PATHS, UDP_HEADER = 8 };

// From the start of the IP header.
enum { IPV4_TTL = 8, IPV4_ADDRESSES = 12, IPV6_NEXT = 6, IPV6_ADDRESSES = 8 };

// In the first word of the packet's scratch space, which IP's receive path clears.
enum { TRACE_UNROUTED = 0x75727330, TRACE_REPLAYED = 0x75727331 };

// A noted packet carries the number of the lease that it may earn in its tc_index, which forwarding keeps. A
// NIC hands over packets in batches, so several may be between ingress and egress at once.
enum { NOTE_NUMBERS = LEASE_BUCKETS * LEASE_WAYS, NOTE_SERIALS = 4, NOTE_FLAG = NOTE_NUMBERS * NOTE_SERIALS };

struct transport_header {
    __be16 ports[2];
    union {
        __be16 udp_length;
        struct {
            __be32 sequence;
            __be32 acknowledged;
            __u8 offset;
            __u8 flags;
            __be16 window;
        } tcp;
    };
};

// The start of a packet that has no IP options.
struct headers {
    __u16 padding;
    // Zero on a raw-IP link.
    __u8 frame[ETH_HLEN];
    union {
        struct {
            struct iphdr ip;
            struct transport_header transport;
        } v4;
        struct {
            struct ipv6_header ip;
            struct transport_header transport;
        } v6;
    };
};

// A packet as a tc program found it.
struct sighting {
    __u32 ifindex;
    __u32 priority;
    struct headers headers;
};

struct lease {
    struct sighting in;
    struct sighting out;
    __u32 mark;
    // What TCP's or UDP's checksum gains, or 0 where nothing is translated.
    __u32 addresses_sum;
    __u32 ports_sum;
    union {
        // Of the words that all packets of the flow have in their IPv4 header.
        struct {
            __u16 in_sum;
            __u16 out_sum;
        };
        // What the sum of the IPv6 header gains.
        __u32 header_sum;
    };
    // The octets that a TCP flow may still send.
    __s32 room;
    union {
        __u32 closings;
        // Until the lease is granted: that from before the firewall saw the noted packet.
        __u32 noted_generation;
    };
    // No longer packet or segment has been seen to pass, so the lease needs to know no MTU.
    __u16 longest;
    __u16 rule;
    __u8 stripe;
    // The own path of the session that the flow comes in by.
    __u8 path;
    __u8 leaves_framed;
    // Tells the noted packet from one that was noted before it.
    __u8 serial;
};

// A flow's claim to a lease, for one period.
struct claim {
    __u32 hash;
    __u32 since;
    // That of the lease, or 0 while there is none.
    __u32 generation;
    __u16 packets;
    __u8 was_busy;
    __u8 flags;
};

enum {
    // A packet has been noted and has earned nothing yet, so the next ones are only sampled.
    CLAIM_TRIED = 1 << 0,
    CLAIM_ASKED = 1 << 1,
    // The last lease ran out of room.
    CLAIM_SPENT = 1 << 2,
};

// The claims share a cache line, which is all that a flow without a lease touches.
struct lease_bucket {
    struct claim claims[LEASE_WAYS];
    struct lease leases[LEASE_WAYS];
};

MAP(fast_control, ARRAY, 1, __u32, struct fast_control, BPF_F_MMAPABLE);
MAP(fast_tally, PERCPU_ARRAY, 1, __u32, struct fast_tally, 0);
MAP(leases, PERCPU_ARRAY, LEASE_BUCKETS, __u32, struct lease_bucket, 0);
MAP(admissions, HASH, 2 * MAX_CONNECTIONS, struct flow_ends, struct admission, BPF_F_NO_PREALLOC);
MAP(fast_links, HASH, 512, __u32, struct fast_link, BPF_F_NO_PREALLOC);

// Flows that want an admission, or a longer one.
struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, REQUESTS_RING_SIZE);
} requests SEC(".maps");

static __always_inline void* only_entry(void* map) {
    __u32 only = 0;
    return bpf_map_lookup_elem(map, &only);
}

static __always_inline __u32 bucket_of(const struct fast_control* state, __u32 hash) {
    return hash / (0x100000000 / LEASE_BUCKETS) & state->bucket_mask;
}

// Of the words of `flow_ends`. IPv4 needs only the first address word.
static __always_inline __u32 hash_flow(__u32 ifindex, const __u64* addresses, __u32 ports, bool ipv6) {
    const __u64 golden = 0x9e3779b97f4a7c15;
    __u64 hash = ifindex + addresses[0];
#pragma unroll
    for (int word = 1; ipv6 && word < 4; ++word) {
        hash = hash * golden + addresses[word];
    }
    return (hash * golden + ports) * golden >> 32;
}

// LEASE_WAYS if the flow has no claim.
static __always_inline __u32 way_of(const struct lease_bucket* bucket, __u32 hash) {
#pragma unroll
    for (int way = 0; way < LEASE_WAYS; ++way) {
        if (bucket->claims[way].hash == hash) {
            return way;
        }
    }
    return LEASE_WAYS;
}

static __always_inline __u32 header_length(bool ipv6) {
    return ipv6 ? sizeof(struct ipv6_header) : sizeof(struct iphdr);
}

static __always_inline __u32 fold_once(__u32 sum) {
    return (sum & 0xffff) + (sum >> 16);
}

static __always_inline __u16 fold(__u32 sum) {
    return fold_once(fold_once(sum));
}

// Of a packet that an offload has joined, the length of each piece. `tcp_offset` is 0 for UDP.
static __always_inline __u32 segment_length(const struct __sk_buff* skb, bool ipv6, __u8 tcp_offset) {
    return skb->gso_size + header_length(ipv6) + (tcp_offset ? (tcp_offset >> 4) * 4 : UDP_HEADER);
}

// What a short packet lacks stays zero.
static __always_inline void sight(struct __sk_buff* skb, __u32 network, struct sighting* sighting) {
    *sighting = (struct sighting){.ifindex = skb->ifindex, .priority = skb->priority};
    if (network) {
        bpf_skb_load_bytes(skb, 0, sighting->headers.frame, ETH_HLEN);
    }
    __u64 size = skb->len - network;
    size = size < sizeof(sighting->headers.v6) ? size : sizeof(sighting->headers.v6);
    // The verifier has to see the bounds on the very register that the call takes.
    barrier_var(size);
    if (size >= sizeof(struct iphdr)) {
        barrier_var(size);
        if (size <= sizeof(sighting->headers.v6)) {
            bpf_skb_load_bytes(skb, network, &sighting->headers.v6, size);
        }
    }
}

static __always_inline void take_ends(const struct headers* headers, struct flow_ends* ends) {
    bool ipv6 = headers->v4.ip.version == 6;
    *ends = (struct flow_ends){.payload = ipv6 ? PAYLOAD_IPV6 : PAYLOAD_IPV4};
    __u32* words = (__u32*)ends->addresses;
    if (ipv6) {
        *(struct address*)words = headers->v6.ip.source;
        *(struct address*)(words + 4) = headers->v6.ip.destination;
        ends->protocol = headers->v6.ip.next;
        ends->source_port = headers->v6.transport.ports[0];
        ends->port = headers->v6.transport.ports[1];
    } else {
        words[0] = headers->v4.ip.saddr;
        words[1] = headers->v4.ip.daddr;
        ends->protocol = headers->v4.ip.protocol;
        ends->source_port = headers->v4.transport.ports[0];
        ends->port = headers->v4.transport.ports[1];
    }
}
