#pragma once

// The fast path at tc egress. When a noted packet leaves, the firewall has just passed it, and the difference
// between how it came and how it goes becomes its flow's lease.

#include "leases.h"

// Tracking takes a RST for forged if it is 2 GiB ahead of the last ACK that it followed. Each renewal of an
// admission makes it forget that ACK, and this much for each lease keeps the distance below that.
enum { LEASE_ROOM = 1 << 28 };

static __always_inline bool same_ends(const struct flow_ends* left, const struct flow_ends* right) {
    const __u64* these = left->addresses;
    const __u64* those = right->addresses;
    return !((these[0] ^ those[0]) | (these[1] ^ those[1]) | (these[2] ^ those[2]) | (these[3] ^ those[3])) &&
           left->source_port == right->source_port && left->port == right->port &&
           left->protocol == right->protocol && left->payload == right->payload;
}

static __always_inline const struct transport_header* transport_of(const struct headers* headers, bool ipv6) {
    return ipv6 ? &headers->v6.transport : &headers->v4.transport;
}

// Whether it is the same packet, with nothing changed that a lease could not change.
static __always_inline bool is_replayable(const struct headers* in, const struct headers* out, bool ipv6,
                                          bool tcp) {
    if (ipv6 ? in->v6.ip.length != out->v6.ip.length
             : out->v4.ip.ihl != 5 || in->v4.ip.tot_len != out->v4.ip.tot_len ||
                   in->v4.ip.id != out->v4.ip.id || in->v4.ip.frag_off != out->v4.ip.frag_off) {
        return false;
    }
    const struct transport_header* came = transport_of(in, ipv6);
    const struct transport_header* goes = transport_of(out, ipv6);
    // Of UDP, these are the first octets of the data.
    if (came->tcp.acknowledged != goes->tcp.acknowledged || came->tcp.flags != goes->tcp.flags ||
        came->tcp.window != goes->tcp.window) {
        return false;
    }
    // Tracking gives a connection little time for as long as the last window that it followed was closed.
    return !tcp || (came->tcp.sequence == goes->tcp.sequence && came->tcp.window);
}

// What the other words of an IPv4 header add up to, by its checksum.
static __always_inline __u16 flow_sum(const struct iphdr* ip) {
    return ~fold(ip->tot_len + ip->id + ip->frag_off + ip->check);
}

// 0 only if nothing changes. `size` is a constant.
static __always_inline __u32 gain(const void* from, const void* to, __u32 size) {
    __u32 difference = 0;
#pragma unroll
    for (__u32 word = 0; word < size / sizeof(__u32); ++word) {
        difference |= ((const __u32*)from)[word] ^ ((const __u32*)to)[word];
    }
    return difference ? bpf_csum_diff((__be32*)from, size, (__be32*)to, size, 0) : 0;
}

static __always_inline void take_sums(struct lease* lease, bool ipv6) {
    const struct headers* in = &lease->in.headers;
    const struct headers* out = &lease->out.headers;
    if (ipv6) {
        lease->addresses_sum = gain(&in->v6.ip.source, &out->v6.ip.source, 2 * sizeof(struct address));
        lease->ports_sum = gain(&in->v6.transport, &out->v6.transport, sizeof(__u32));
        lease->header_sum = gain(&in->v6.ip, &out->v6.ip, sizeof(in->v6.ip));
    } else {
        lease->addresses_sum = gain(&in->v4.ip.saddr, &out->v4.ip.saddr, 2 * sizeof(__be32));
        lease->ports_sum = gain(&in->v4.transport, &out->v4.transport, sizeof(__u32));
        lease->in_sum = flow_sum(&in->v4.ip);
        lease->out_sum = flow_sum(&out->v4.ip);
    }
}

// Null for a flow that has none. It asks the daemon for one, or for a longer one, as that falls due.
static __always_inline const struct admission* admission_of(struct flow_ends* ends, struct claim* claim) {
    const struct admission* admission = bpf_map_lookup_elem(&admissions, ends);
    __s64 left = admission ? admission->until - bpf_ktime_get_coarse_ns() : 0;
    bool due = left < ADMISSION_SECONDS * 1000000000LL / 2 && !(claim->flags & CLAIM_ASKED);
    if ((due || (claim->flags & CLAIM_SPENT)) && bpf_ringbuf_output(&requests, ends, sizeof(*ends), 0) == 0) {
        claim->flags = (claim->flags | CLAIM_ASKED) & ~CLAIM_SPENT;
    }
    return left > 0 ? admission : NULL;
}

static __always_inline bool links_allow(const struct __sk_buff* skb, const struct lease* lease) {
    const struct fast_link* in = bpf_map_lookup_elem(&fast_links, &lease->in.ifindex);
    const struct fast_link* out = bpf_map_lookup_elem(&fast_links, &lease->out.ifindex);
    return in && out && in->routed_as == skb->ingress_ifindex && out->is_way_out;
}

static __noinline void grant_lease(struct __sk_buff* skb, __u32 network, __u32 note) {
    const struct fast_control* state = only_entry(&fast_control);
    __u32 number = note % NOTE_NUMBERS;
    __u32 index = number / LEASE_WAYS;
    struct lease_bucket* bucket = bpf_map_lookup_elem(&leases, &index);
    if (!state || !bucket || skb->vlan_present) {
        return;
    }
    // Or clang moves the arithmetic above the check.
    barrier_var(bucket);
    struct claim* claim = &bucket->claims[number % LEASE_WAYS];
    struct lease* lease = &bucket->leases[number % LEASE_WAYS];
    __u32 generation = lease->noted_generation;
    // The packet may have been queued for long, or on another CPU.
    if (!(claim->flags & CLAIM_TRIED) || claim->generation ||
        lease->serial != note / NOTE_NUMBERS % NOTE_SERIALS || !(generation & 1)) {
        return;
    }
    sight(skb, network, &lease->out);
    struct flow_ends came;
    struct flow_ends goes;
    take_ends(&lease->in.headers, &came);
    take_ends(&lease->out.headers, &goes);
    bool ipv6 = came.payload == PAYLOAD_IPV6;
    bool tcp = came.protocol == IPPROTO_TCP;
    if (!is_replayable(&lease->in.headers, &lease->out.headers, ipv6, tcp)) {
        return;
    }
    // The daemon fills `fast_links` only once it has been asked.
    const struct admission* admission = admission_of(&came, claim);
    if (!admission || !same_ends(&admission->translated, &goes) || !links_allow(skb, lease)) {
        return;
    }
    take_sums(lease, ipv6);
    __u8 tcp_offset = tcp ? transport_of(&lease->out.headers, ipv6)->tcp.offset : 0;
    lease->longest = skb->gso_size ? segment_length(skb, ipv6, tcp_offset) : skb->len - network;
    lease->mark = skb->mark;
    lease->leaves_framed = network != 0;
    lease->room = LEASE_ROOM;
    lease->stripe = admission->stripe;
    lease->closings = state->closings[lease->stripe];
    claim->flags &= ~CLAIM_TRIED;
    claim->generation = generation;
}

// For every packet that the usual way lets leave by a LAN link or an uplink.
static __always_inline void learn(struct __sk_buff* skb, __u32 network) {
    struct fast_tally* tally = skb->ingress_ifindex ? only_entry(&fast_tally) : NULL;
    if (!tally) {
        return;
    }
    tally->routed += 1;
    __u32 note = skb->tc_index;
    if (note & NOTE_FLAG) {
        skb->tc_index = 0;
        grant_lease(skb, network, note);
    }
}

static __always_inline bool was_replayed(const struct __sk_buff* skb) {
    return skb->cb[0] == TRACE_REPLAYED;
}
