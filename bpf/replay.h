#pragma once

// The fast path at tc ingress. A packet with a lease is rewritten and sent on.

#include <linux/pkt_cls.h>

#include "claims.h"

enum {
    TCP_ACK_ALONE = 0x10,
    // All but PSH, ECE and CWR.
    TCP_TRACKED_FLAGS = 0x37,
    TCP_LEAST_OFFSET = 5 << 4,
    TCP_CHECKSUM = 16,
    UDP_CHECKSUM = 6,
};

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

// The hash of a packet that no lease can cover.
enum { NO_FLOW = 0 };

static __always_inline __u32 hash_packet(const __u8* ip, __u32 ifindex, bool ipv6) {
    __u64 addresses[4] = {AT(64, ip, ipv6 ? IPV6_ADDRESSES : IPV4_ADDRESSES)};
#pragma unroll
    for (int word = 1; ipv6 && word < 4; ++word) {
        addresses[word] = AT(64, ip, IPV6_ADDRESSES + 8 * word);
    }
    return hash_flow(ifindex, addresses, AT(32, ip, header_length(ipv6)), ipv6);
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

// What is read of a packet before its lease is looked for.
struct usual_packet {
    __u8* ip;
    __u32 length;
    // The octet that has TCP's header length, or 0 for UDP.
    __u8 tcp_offset;
};

// False for what no lease covers, and for what connection tracking would call invalid by its lengths or
// flags.
static __always_inline bool read_usual(struct __sk_buff* skb, __u32 network, bool ipv6,
                                       struct usual_packet* packet) {
    __u8* ip = (__u8*)(long)skb->data + network;
    const __u8* end = (const __u8*)(long)skb->data_end;
    const __u8* transport = ip + header_length(ipv6);
    if (transport + UDP_HEADER > end) {
        return false;
    }
    if (!ipv6 && (ip[0] != 0x45 || (AT(16, ip, offsetof(struct iphdr, frag_off)) &
                                    bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET)))) {
        return false;
    }
    __u32 length = ipv6 ? bpf_ntohs(AT(16, ip, offsetof(struct ipv6_header, length))) + header_length(ipv6)
                        : bpf_ntohs(AT(16, ip, offsetof(struct iphdr, tot_len)));
    *packet = (struct usual_packet){ip, length, 0};
    __u8 protocol = ip[ipv6 ? IPV6_NEXT : offsetof(struct iphdr, protocol)];
    if (protocol == IPPROTO_UDP) {
        __u32 udp_length = bpf_ntohs(AT(16, transport, offsetof(struct transport_header, udp_length)));
        return udp_length >= UDP_HEADER && udp_length + header_length(ipv6) == length;
    }
    if (protocol != IPPROTO_TCP || transport + sizeof(struct transport_header) > end) {
        return false;
    }
    __u8 flags = transport[offsetof(struct transport_header, tcp.flags)];
    packet->tcp_offset = transport[offsetof(struct transport_header, tcp.offset)];
    return (flags & TCP_TRACKED_FLAGS) == TCP_ACK_ALONE && packet->tcp_offset >= TCP_LEAST_OFFSET &&
           header_length(ipv6) + (packet->tcp_offset >> 4) * 4 <= length;
}

static __always_inline bool covers(const struct __sk_buff* skb, __u32 network, bool ipv6,
                                   const struct usual_packet* packet, const struct lease* lease) {
    const __u8* ip = packet->ip;
    return is_like(skb, ip, network, ipv6, &lease->in) && skb->len >= network + packet->length &&
           (__builtin_expect(packet->length <= lease->longest, true) ||
            (skb->gso_size && segment_length(skb, ipv6, packet->tcp_offset) <= lease->longest)) &&
           (ipv6 ||
            fold_once(own_sum(ip) + AT(16, ip, offsetof(struct iphdr, check)) + lease->in_sum) == 0xffff);
}

// False if the connection has closed, or the lease has no room left.
static __always_inline bool spend(const struct fast_control* state, struct claim* claim, struct lease* lease,
                                  __u32 length) {
    lease->room -= length;
    if (lease->room < 0) {
        claim->flags |= CLAIM_SPENT;
        return false;
    }
    return lease->closings == state->closings[lease->stripe];
}

static __always_inline int send_on(struct __sk_buff* skb, __u32 network, bool ipv6, bool from_lan,
                                   const struct usual_packet* packet, const struct lease* lease) {
    if (network) {
        rewrite_frame(packet->ip, &lease->out.headers.v4);
    }
    rewrite_packet(packet->ip, ipv6, lease);
    struct fast_tally* tally = only_entry(&fast_tally);
    if (tally) {
        tally->replayed += 1;
    }
    struct rule_counters* counters = from_lan ? counters_of(lease->rule) : NULL;
    if (counters) {
        counters->packets += 1;
        counters->bytes += skb->len;
    }
    // IP drops the padding of a short frame.
    __u32 length = network + packet->length;
    if (skb->len > length && bpf_skb_change_tail(skb, length, 0)) {
        return TC_ACT_SHOT;
    }
    mend_checksums(skb, network, ipv6, packet->tcp_offset, lease);
    // The other way round, the kernel takes the frame's header off by itself.
    if (!network && lease->leaves_framed && !add_frame(skb, lease)) {
        return TC_ACT_SHOT;
    }
    skb->mark = lease->mark;
    skb->priority = lease->out.priority;
    skb->cb[0] = TRACE_REPLAYED;
    return bpf_redirect(lease->out.ifindex, 0);
}

// `network`, `ipv6` and `from_lan` are constants, so each use is compiled to one straight run.
static __always_inline int replay_family(struct __sk_buff* skb, struct fast_control* state, __u32 network,
                                         bool ipv6, bool from_lan, __u32* hash) {
    struct usual_packet packet;
    if (!read_usual(skb, network, ipv6, &packet)) {
        return TC_ACT_UNSPEC;
    }
    *hash = hash_packet(packet.ip, skb->ifindex, ipv6);
    __u32 index = bucket_of(state, *hash);
    struct lease_bucket* bucket = bpf_map_lookup_elem(&leases, &index);
    __u32 way = bucket ? way_of(bucket, *hash) : LEASE_WAYS;
    if (way == LEASE_WAYS) {
        return TC_ACT_UNSPEC;
    }
    struct claim* claim = &bucket->claims[way];
    struct lease* lease = &bucket->leases[way];
    // Or clang works both out again at each use.
    barrier_var(claim);
    barrier_var(lease);
    if (claim->generation != state->generation ||
        (__u32)bpf_jiffies64() - claim->since >= state->lease_jiffies ||
        !covers(skb, network, ipv6, &packet, lease) ||
        (packet.tcp_offset && !spend(state, claim, lease, packet.length))) {
        return TC_ACT_UNSPEC;
    }
    claim->packets += 1;
    if (!from_lan && !is_heard(lease, ipv6)) {
        return TC_ACT_UNSPEC;
    }
    return send_on(skb, network, ipv6, from_lan, &packet, lease);
}

// Returns TC_ACT_UNSPEC for a packet that takes the usual way. If that is noted, `noted` gets the lease that
// it may earn.
static __always_inline int replay(struct __sk_buff* skb, __u32 network, bool from_lan, struct lease** noted) {
    struct fast_control* state = only_entry(&fast_control);
    // A marked packet has been at a bridge's port already, and a tagged one belongs to the VLAN's own link.
    if (!state || skb->mark || skb->vlan_present || !(state->generation & 1)) {
        return TC_ACT_UNSPEC;
    }
    __u32 hash = NO_FLOW;
    int action = TC_ACT_UNSPEC;
    if (skb->protocol == bpf_htons(ETH_P_IP)) {
        action = replay_family(skb, state, network, false, from_lan, &hash);
    } else if (skb->protocol == bpf_htons(ETH_P_IPV6)) {
        action = replay_family(skb, state, network, true, from_lan, &hash);
    }
    if (action != TC_ACT_UNSPEC) {
        return action;
    }
    if (hash == NO_FLOW) {
        take_unusual(skb, network, state);
    } else {
        *noted = take_usual_way(skb, network, hash, state);
    }
    return TC_ACT_UNSPEC;
}
