#pragma once

// The signs by which the daemon tells whether a session carries anything.

#include "parse.h"

// From this type on it is neighbour discovery and the like, which stays on the link.
enum { FIRST_ICMPV6_CHATTER = 130 };

// ARP counts as IPv4. Null for a link that has no path.
static __always_inline struct signs* signs_of(const struct __sk_buff* skb, const struct link* link) {
    __u32 only = 0;
    struct activity* all = bpf_map_lookup_elem(&activity, &only);
    if (!all || !(link->flags & LINK_EGRESS)) {
        return NULL;
    }
    // Or clang moves the arithmetic above the check.
    barrier_var(all);
    struct signs* of_path = all->of_path[link->path & (MAX_PATHS - 1)];
    return skb->protocol == bpf_htons(ETH_P_IPV6) ? of_path + PAYLOAD_IPV6 : of_path + PAYLOAD_IPV4;
}

// The daemon looks at the signs only while there are any, so a new one wakes it.
static __always_inline void set_sign(__u8* sign) {
    if (!*sign) {
        *sign = true;
        struct copy none = {};
        bpf_ringbuf_output(&copies, &none, sizeof(none), 0);
    }
}

// The protocol that directly follows the IP header, or 0. `offset` comes in as where the header starts, and
// gets where it ends.
static __always_inline __u8 protocol_of(struct __sk_buff* skb, __u32* offset) {
    __u8 header[offsetof(struct iphdr, check)];
    if (bpf_skb_load_bytes(skb, *offset, header, sizeof(header))) {
        return 0;
    }
    bool ipv6 = header[0] >> 4 == 6;
    __u8 protocol = header[offsetof(struct iphdr, protocol)];
    __u8 next = header[offsetof(struct ipv6hdr, nexthdr)];
    *offset += ipv6 ? sizeof(struct ipv6hdr) : (header[0] & 0xf) * sizeof(__u32);
    return ipv6 ? next : protocol;
}

// 0 beyond the packet's end.
static __always_inline __u8 octet_at(struct __sk_buff* skb, __u32 offset) {
    __u8 octet = 0;
    bpf_skb_load_bytes(skb, offset, &octet, sizeof(octet));
    return octet;
}

// Of an Ethernet frame; 0 for anything else than ICMPv6.
static __always_inline __u8 icmpv6_type_of(struct __sk_buff* skb) {
    bool is_icmpv6 = skb->protocol == bpf_htons(ETH_P_IPV6) &&
                     octet_at(skb, ETH_HLEN + offsetof(struct ipv6hdr, nexthdr)) == IPPROTO_ICMPV6;
    return is_icmpv6 ? octet_at(skb, ETH_HLEN + sizeof(struct ipv6hdr)) : 0;
}

// A search by broadcast or multicast, which the kernel makes only while a packet waits for it. Announcements
// and checks for duplicates are none.
static __noinline void note_solicitation(struct __sk_buff* skb, const struct link* link) {
    enum { ARP_SENDER = ETH_HLEN + 14, ARP_TARGET = ETH_HLEN + 24, NEIGHBOUR_SOLICITATION = 135 };
    struct signs* signs = signs_of(skb, link);
    if (!signs || !(link->flags & LINK_ETHERNET) || !(octet_at(skb, 0) & 1)) {
        return;
    }
    __u32 sender = 0;
    __u32 target = 0;
    if (skb->protocol == bpf_htons(ETH_P_ARP)) {
        bpf_skb_load_bytes(skb, ARP_SENDER, &sender, sizeof(sender));
        bpf_skb_load_bytes(skb, ARP_TARGET, &target, sizeof(target));
    } else if (icmpv6_type_of(skb) == NEIGHBOUR_SOLICITATION) {
        bpf_skb_load_bytes(skb, ETH_HLEN + offsetof(struct ipv6hdr, saddr), &sender, sizeof(sender));
    }
    if (sender && sender != target) {
        set_sign(&signs->solicited);
    }
}

static __noinline void note_resolution(struct __sk_buff* skb, struct signs* signs) {
    enum { ARP_OPERATION = ETH_HLEN + 7, ARP_REPLY = 2, NEIGHBOUR_ADVERTISEMENT = 136 };
    if (skb->protocol == bpf_htons(ETH_P_ARP) ? octet_at(skb, ARP_OPERATION) == ARP_REPLY
                                              : icmpv6_type_of(skb) == NEIGHBOUR_ADVERTISEMENT) {
        set_sign(&signs->resolved);
    }
}

static __always_inline void note_sent(struct __sk_buff* skb, const struct link* link) {
    enum { TCP_FLAGS = 13, TCP_SYN = 0x02, TCP_PSH = 0x08 };
    struct signs* signs = signs_of(skb, link);
    if (!signs || signs->heard || signs->asked) {
        return;
    }
    __u32 offset = network_offset(link);
    __u8 protocol = protocol_of(skb, &offset);
    if (protocol == IPPROTO_ICMPV6 && octet_at(skb, offset) >= FIRST_ICMPV6_CHATTER) {
        note_solicitation(skb, link);
        return;
    }
    set_sign(&signs->sent);
    // It opens a connection or ends a message. Other protocols may well go one way only.
    if (protocol == IPPROTO_TCP && (octet_at(skb, offset + TCP_FLAGS) & (TCP_SYN | TCP_PSH))) {
        set_sign(&signs->asked);
    }
}

static __always_inline void note_heard(struct __sk_buff* skb, __u32 offset, struct signs* signs) {
    enum { ICMP_UNREACHABLE = 3, ICMPV6_UNREACHABLE = 1 };
    __u8 protocol = protocol_of(skb, &offset);
    __u8 type = protocol == IPPROTO_ICMP || protocol == IPPROTO_ICMPV6 ? octet_at(skb, offset) : 0;
    if (type == (protocol == IPPROTO_ICMP ? ICMP_UNREACHABLE : ICMPV6_UNREACHABLE)) {
        set_sign(&signs->rebuffed);
    } else if (protocol != IPPROTO_ICMPV6 || type < FIRST_ICMPV6_CHATTER) {
        set_sign(&signs->heard);
    } else {
        note_resolution(skb, signs);
    }
}
