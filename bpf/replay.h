#pragma once

// The fast path at tc ingress. A packet with a lease is rewritten and sent on. One without takes the usual
// way, and if its flow is busy it is noted, so that learn.h can see what becomes of it.

#include <linux/pkt_cls.h>

#include "leases.h"

enum {
    // In a period.
    BUSY_PACKETS = 16,
    TCP_CLOSES_OR_OPENS = 0x07,
    TCP_ACK_ALONE = 0x10,
    // All but PSH, ECE and CWR.
    TCP_TRACKED_FLAGS = 0x37,
    TCP_LEAST_OFFSET = 5 << 4,
    TCP_CHECKSUM = 16,
    UDP_CHECKSUM = 6,
};

// From the start of the IP header.
enum { IPV4_TTL = 8, IPV4_ADDRESSES = 12, IPV6_NEXT = 6, IPV6_ADDRESSES = 8 };

// Where the CPU cannot load from any address, the verifier allows a packet only two octets at a time.
#ifdef URSPD_STRICT_ALIGNMENT
#define WIRE_ALIGNMENT(natural) __attribute__((aligned(2), may_alias))
#else
#define WIRE_ALIGNMENT(natural) __attribute__((aligned(natural), may_alias))
#endif
typedef __u16 WIRE_ALIGNMENT(2) wire16;
typedef __u32 WIRE_ALIGNMENT(4) wire32;
typedef __u64 WIRE_ALIGNMENT(8) wire64;

// So many bits, at an offset from an IP header. A negative one is in the frame's header.
#define AT(bits, ip, offset) (*(wire##bits*)((__u8*)(ip) + (offset)))
#define SAME(bits, offset) (AT(bits, ip, offset) == AT(bits, leased, offset))
#define COPY(bits, offset) (AT(bits, ip, offset) = AT(bits, leased, offset))

static __always_inline __u32 hash_flow(const __u8* ip, __u32 ifindex, bool ipv6) {
    const __u64 golden = 0x9e3779b97f4a7c15;
    __u64 hash = ifindex + AT(64, ip, ipv6 ? IPV6_ADDRESSES : IPV4_ADDRESSES);
#pragma unroll
    for (int word = 1; ipv6 && word < 4; ++word) {
        hash = hash * golden + AT(64, ip, IPV6_ADDRESSES + 8 * word);
    }
    return (hash * golden + AT(32, ip, header_length(ipv6))) * golden >> 32;
}

// In all that routing and a firewall may go by.
static __always_inline bool is_like(const struct __sk_buff* skb, const __u8* ip, bool framed, bool ipv6,
                                    const struct sighting* in) {
    const void* leased = &in->headers.v4;
    if (skb->ifindex != in->ifindex || skb->priority != in->priority ||
        (framed && !(SAME(64, -ETH_HLEN) && SAME(32, 8 - ETH_HLEN))) || !SAME(32, header_length(ipv6))) {
        return false;
    }
    if (!ipv6) {
        return SAME(16, 0) && SAME(16, IPV4_TTL) && SAME(64, IPV4_ADDRESSES);
    }
    return SAME(32, 0) && SAME(16, IPV6_NEXT) && SAME(64, IPV6_ADDRESSES) && SAME(64, IPV6_ADDRESSES + 8) &&
           SAME(64, IPV6_ADDRESSES + 16) && SAME(64, IPV6_ADDRESSES + 24);
}

// Of the words of an IPv4 header that differ from packet to packet, less the checksum.
static __always_inline __u32 own_sum(const void* ip) {
    return AT(16, ip, offsetof(struct iphdr, tot_len)) + AT(16, ip, offsetof(struct iphdr, id)) +
           AT(16, ip, offsetof(struct iphdr, frag_off));
}

static __always_inline void rewrite_frame(__u8* ip, const void* leased) {
    COPY(64, -ETH_HLEN);
    COPY(32, 8 - ETH_HLEN);
}

static __always_inline void rewrite_packet(__u8* ip, bool ipv6, const struct lease* lease) {
    const void* leased = &lease->out.headers.v4;
    if (ipv6) {
        COPY(32, 0);
        COPY(16, IPV6_NEXT);
#pragma unroll
        for (int word = 0; word < 4; ++word) {
            COPY(64, IPV6_ADDRESSES + 8 * word);
        }
    } else {
        AT(16, ip, offsetof(struct iphdr, check)) = ~fold(own_sum(ip) + lease->out_sum);
        COPY(16, 0);
        COPY(16, IPV4_TTL);
        COPY(64, IPV4_ADDRESSES);
    }
    COPY(32, header_length(ipv6));
}

// Only the kernel knows whether a checksum is whole yet, so it has to make the change.
static __always_inline void mend_checksums(struct __sk_buff* skb, __u32 network, bool ipv6, bool tcp,
                                           const struct lease* lease) {
    __u32 offset = network + header_length(ipv6) + (tcp ? TCP_CHECKSUM : UDP_CHECKSUM);
    __u64 flags = tcp ? 0 : BPF_F_MARK_MANGLED_0;
    if (lease->addresses_sum) {
        bpf_l4_csum_replace(skb, offset, 0, lease->addresses_sum, flags | BPF_F_PSEUDO_HDR);
    }
    if (lease->ports_sum) {
        bpf_l4_csum_replace(skb, offset, 0, lease->ports_sum, flags);
    }
    // A NIC may have summed the whole packet, and IPv6 has no header checksum that evens a change out.
    if (ipv6) {
        bpf_csum_update(skb, lease->header_sum);
    }
}

static __always_inline bool add_frame(struct __sk_buff* skb, const struct lease* lease) {
    if (bpf_skb_change_head(skb, ETH_HLEN, 0)) {
        return false;
    }
    __u8* ip = (__u8*)(long)skb->data + ETH_HLEN;
    if (ip > (__u8*)(long)skb->data_end) {
        return false;
    }
    const void* leased = &lease->out.headers.v4;
    rewrite_frame(ip, leased);
    COPY(16, -ETH_TLEN);
    return true;
}

// The daemon clears the sign at each look, and takes its absence for silence.
static __always_inline bool is_heard(const struct lease* lease, bool ipv6) {
    __u32 path = lease->path;
    if (path >= NO_PATH) {
        return true;
    }
    const struct activity* all = only_entry(&activity);
    if (!all) {
        return false;
    }
    // Or clang moves the arithmetic above the check, and drops the mask.
    barrier_var(all);
    barrier_var(path);
    return all->of_path[path & (MAX_PATHS - 1)][ipv6].heard;
}

// Connection tracking has to see the rest of a connection that closes, in both directions.
static __noinline void close_connection(struct __sk_buff* skb, __u32 network, struct fast_control* state) {
    struct sighting sighting __attribute__((aligned(8)));
    struct flow_ends ends;
    sight(skb, network, &sighting);
    take_ends(&sighting.headers, &ends);
    struct admission* forth = bpf_map_lookup_elem(&admissions, &ends);
    if (!forth || !forth->until) {
        return;
    }
    const struct flow_ends* out = &forth->translated;
    ends.source_port = out->port;
    ends.port = out->source_port;
    if (ends.payload == PAYLOAD_IPV4) {
        ends.addresses[0] = out->addresses[0] << 32 | out->addresses[0] >> 32;
    } else {
#pragma unroll
        for (int word = 0; word < 4; ++word) {
            ends.addresses[word] = out->addresses[word ^ 2];
        }
    }
    struct admission* back = bpf_map_lookup_elem(&admissions, &ends);
    if (back) {
        back->until = 0;
    }
    forth->until = 0;
    __sync_fetch_and_add(&state->closings[forth->stripe & (CLOSING_STRIPES - 1)], 1);
}

static __noinline void note_packet(struct __sk_buff* skb, __u32 network, struct lease* lease) {
    sight(skb, network, &lease->in);
    lease->rule = NO_RULE;
    lease->path = NO_PATH;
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

// `network`, `ipv6` and `from_lan` are constants, so each use is compiled to one straight run.
static __always_inline int replay_family(struct __sk_buff* skb, struct fast_control* state,
                                         struct fast_tally* tally, __u32 generation, __u32 network, bool ipv6,
                                         bool from_lan, struct lease** noted) {
    __u8* ip = (__u8*)(long)skb->data + network;
    const __u8* end = (const __u8*)(long)skb->data_end;
    const __u8* transport = ip + header_length(ipv6);
    if (transport + UDP_CHECKSUM + 2 > end) {
        return TC_ACT_UNSPEC;
    }
    if (!ipv6 && (ip[0] != 0x45 || (AT(16, ip, offsetof(struct iphdr, frag_off)) &
                                    bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET)))) {
        return TC_ACT_UNSPEC;
    }
    __u32 length = ipv6 ? bpf_ntohs(AT(16, ip, offsetof(struct ipv6_header, length))) + header_length(ipv6)
                        : bpf_ntohs(AT(16, ip, offsetof(struct iphdr, tot_len)));
    __u8 protocol = ip[ipv6 ? IPV6_NEXT : offsetof(struct iphdr, protocol)];
    bool tcp = protocol == IPPROTO_TCP;
    __u8 tcp_offset = 0;
    if (tcp) {
        if (transport + TCP_CHECKSUM + 2 > end) {
            return TC_ACT_UNSPEC;
        }
        __u8 flags = transport[offsetof(struct transport_header, tcp.flags)];
        if (flags & TCP_CLOSES_OR_OPENS) {
            close_connection(skb, network, state);
            return TC_ACT_UNSPEC;
        }
        tcp_offset = transport[offsetof(struct transport_header, tcp.offset)];
        if ((flags & TCP_TRACKED_FLAGS) != TCP_ACK_ALONE || tcp_offset < TCP_LEAST_OFFSET ||
            header_length(ipv6) + (tcp_offset >> 4) * 4 > length) {
            return TC_ACT_UNSPEC;
        }
    } else if (protocol != IPPROTO_UDP ||
               bpf_ntohs(AT(16, transport, offsetof(struct transport_header, udp_length))) !=
                   length - header_length(ipv6) ||
               length < header_length(ipv6) + UDP_CHECKSUM + 2) {
        return TC_ACT_UNSPEC;
    }

    __u32 hash = hash_flow(ip, skb->ifindex, ipv6);
    __u32 index = hash / (0x100000000 / LEASE_BUCKETS) & state->bucket_mask;
    struct lease_bucket* bucket = bpf_map_lookup_elem(&leases, &index);
    if (!bucket) {
        return TC_ACT_UNSPEC;
    }
    __u32 now = bpf_jiffies64();
    __u32 way = way_of(bucket, hash);
    if (way == LEASE_WAYS) {
        stake_claim(bucket, hash, now, state->lease_jiffies);
        return TC_ACT_UNSPEC;
    }
    struct claim* claim = &bucket->claims[way];
    struct lease* lease = &bucket->leases[way];

    bool leased = claim->generation == generation && now - claim->since < state->lease_jiffies &&
                  is_like(skb, ip, network, ipv6, &lease->in) && skb->len >= network + length &&
                  (length <= lease->longest ||
                   (skb->gso_size && segment_length(skb, ipv6, tcp, tcp_offset) <= lease->longest)) &&
                  (ipv6 || fold_once(own_sum(ip) + AT(16, ip, offsetof(struct iphdr, check)) +
                                     lease->in_sum) == 0xffff) &&
                  (from_lan || is_heard(lease, ipv6));
    if (leased && tcp) {
        lease->room -= length;
        claim->flags |= lease->room < 0 ? CLAIM_SPENT : 0;
        leased = lease->room >= 0 && lease->closings == state->closings[lease->stripe] &&
                 AT(16, transport, offsetof(struct transport_header, tcp.window));
    }
    if (!leased) {
        if (count_miss(claim, now, state->lease_jiffies)) {
            note_packet(skb, network, lease);
            tally->noted = index * LEASE_WAYS + way + 1;
            tally->generation = generation;
            *noted = lease;
        }
        return TC_ACT_UNSPEC;
    }

    claim->packets += 1;
    tally->replayed += 1;
    if (network) {
        rewrite_frame(ip, &lease->out.headers.v4);
    }
    rewrite_packet(ip, ipv6, lease);
    struct rule_counters* counters = from_lan ? counters_of(lease->rule) : NULL;
    if (counters) {
        counters->packets += 1;
        counters->bytes += skb->len;
    }
    // IP drops the padding of a short frame.
    if (skb->len > network + length && bpf_skb_change_tail(skb, network + length, 0)) {
        return TC_ACT_SHOT;
    }
    mend_checksums(skb, network, ipv6, tcp, lease);
    // The other way round, the kernel takes the frame's header off by itself.
    if (!network && lease->leaves_framed && !add_frame(skb, lease)) {
        return TC_ACT_SHOT;
    }
    skb->mark = lease->mark;
    skb->priority = lease->out.priority;
    skb->cb[0] = TRACE_REPLAYED;
    return bpf_redirect(lease->out.ifindex, 0);
}

// Returns TC_ACT_UNSPEC for a packet that takes the usual way. If that is noted, `noted` gets the lease that
// it may earn.
static __always_inline int replay(struct __sk_buff* skb, __u32 network, bool from_lan, struct lease** noted) {
    struct fast_control* state = only_entry(&fast_control);
    // A marked packet has been at a bridge's port already, whose note must stay.
    if (!state || skb->mark) {
        return TC_ACT_UNSPEC;
    }
    __u32 generation = *(volatile __u32*)&state->generation;
    struct fast_tally* tally = generation & 1 ? only_entry(&fast_tally) : NULL;
    if (!tally) {
        return TC_ACT_UNSPEC;
    }
    tally->noted = 0;
    // A tagged packet belongs to the VLAN's own link.
    if (skb->vlan_present) {
        return TC_ACT_UNSPEC;
    }
    if (skb->protocol == bpf_htons(ETH_P_IP)) {
        return replay_family(skb, state, tally, generation, network, false, from_lan, noted);
    }
    if (skb->protocol == bpf_htons(ETH_P_IPV6)) {
        return replay_family(skb, state, tally, generation, network, true, from_lan, noted);
    }
    return TC_ACT_UNSPEC;
}
