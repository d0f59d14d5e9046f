#pragma once

// IPv4 in a network that carries only IPv6 (RFC 6877).

#include "marks.h"
#include "parse.h"

enum { NOT_EMBEDDED = -1, LONGEST_NAT64_PREFIX = 96 };

static __always_inline __u64 half_of(const struct address* address, int first_word) {
    return (__u64)bpf_ntohl(address->word[first_word]) << 32 | bpf_ntohl(address->word[first_word + 1]);
}

// The IPv4 address that an IPv6 one stands for (RFC 6052 2.2), in host order, or NOT_EMBEDDED.
static __always_inline __s64 embedded_ipv4(const struct address* address) {
    const struct link_table* table = get_link_table();
    if (!table || address->word[0] != table->nat64_prefix.word[0] || !table->nat64_length) {
        return NOT_EMBEDDED;
    }
    __u32 length = table->nat64_length;
    __u64 high = half_of(address, 0);
    __u64 difference = high ^ half_of(&table->nat64_prefix, 0);
    if (length == LONGEST_NAT64_PREFIX) {
        bool inside = !difference && address->word[2] == table->nat64_prefix.word[2];
        return inside ? (__s64)bpf_ntohl(address->word[3]) : NOT_EMBEDDED;
    }
    __u32 rest = (64 - length) & 63;
    if (difference >> rest) {
        return NOT_EMBEDDED;
    }
    // Bits 64 to 71 are no part of it.
    return (__u32)(high << (32 - rest) | (half_of(address, 2) << 8) >> (32 + rest));
}

static __always_inline struct clat_key clat_key_of(const struct ip_traffic* traffic, __u32 destination) {
    return (struct clat_key){destination, traffic->port, traffic->source_port,
                             traffic->protocol == IPPROTO_ICMPV6 ? IPPROTO_ICMP : traffic->protocol};
}

// The CLAT forgets a packet's mark and hides its sender, so its verdict is carried round.
static __noinline void note_before_clat(struct __sk_buff* skb, const struct link* clat, __u8 verdict) {
    struct ip_traffic traffic = {};
    if (!parse_packet(skb, network_offset(clat), &traffic) || traffic.payload != PAYLOAD_IPV4) {
        return;
    }
    struct clat_key key = clat_key_of(&traffic, bpf_ntohl(traffic.destination.word[3]));
    const __u8* noted = bpf_map_lookup_elem(&clat_verdicts, &key);
    if (!noted || *noted != verdict) {
        bpf_map_update_elem(&clat_verdicts, &key, &verdict, BPF_ANY);
    }
}

// The path that the packet had as IPv4, or VERDICT_UNSTEERED.
static __noinline __u8 verdict_before_clat(const struct ip_traffic* traffic) {
    __s64 destination = embedded_ipv4(&traffic->destination);
    if (destination == NOT_EMBEDDED) {
        return VERDICT_UNSTEERED;
    }
    struct clat_key key = clat_key_of(traffic, destination);
    const __u8* noted = bpf_map_lookup_elem(&clat_verdicts, &key);
    __u8 verdict = noted ? *noted : VERDICT_UNSTEERED;
    return path_of(verdict) ? verdict : VERDICT_UNSTEERED;
}
