#pragma once

// tc on every link that leads out: sessions, offload links, and links with a default route. Marks, routing
// rules and NAT do the steering; this is what holds when another program has removed one of them.

#include "frames.h"
#include "learn.h"
#include "replay.h"
#include "signs.h"

static __always_inline bool in_prefix(const struct prefix* prefix, const struct address* address) {
    __u32 difference = 0;
#pragma unroll
    for (int i = 0; i < 4; ++i) {
        difference |= (address->word[i] ^ prefix->bits.word[i]) & prefix->mask.word[i];
    }
    return prefix->mask.word[0] && !difference;
}

// The sources of neighbour discovery and DHCP.
static __always_inline bool is_link_scoped(const struct address* source) {
    if (is_ipv4(source)) {
        return !source->word[3];
    }
    return !source->word[0] || (source->word[0] & bpf_htonl(0xffc00000)) == bpf_htonl(0xfe800000);
}

static __always_inline bool load_source(struct __sk_buff* skb, __u32 offset, struct address* source) {
    if (skb->protocol == bpf_htons(ETH_P_IP)) {
        const struct iphdr* header = (const void*)(long)skb->data + ETH_HLEN;
        if (offset == ETH_HLEN && (const void*)(header + 1) <= (const void*)(long)skb->data_end) {
            set_ipv4(source, header->saddr);
            return true;
        }
        set_ipv4(source, 0);
        return !bpf_skb_load_bytes(skb, offset + offsetof(struct iphdr, saddr), &source->word[3], 4);
    }
    return skb->protocol == bpf_htons(ETH_P_IPV6) &&
           !bpf_skb_load_bytes(skb, offset + offsetof(struct ipv6hdr, saddr), source, sizeof(*source));
}

static __always_inline void note_use(struct control* state, const struct link* link) {
    __u8* used = &state->used[link->path & (MAX_PATHS - 1)];
    // Read first, so that a busy link does not keep the cache line moving between cores.
    if ((link->flags & LINK_EGRESS) && !*used) {
        *used = true;
    }
}

static __always_inline bool is_routed(const struct __sk_buff* skb, const struct address* source) {
    struct routed_key key = {8 * (sizeof(key.ifindex) + sizeof(key.address)), skb->ifindex, *source};
    return bpf_map_lookup_elem(&routed, &key);
}

static __always_inline bool may_carry(const struct __sk_buff* skb, const struct link* link, bool steered,
                                      const struct address* source) {
    if (is_ipv4(source) ? source->word[3] == link->address4
                        : in_prefix(&link->own6, source) || in_prefix(&link->delegated6, source)) {
        return true;
    }
    const __u32* owner = bpf_map_lookup_elem(&sources, source);
    if (owner && *owner != OWNER_LAN) {
        return *owner == skb->ifindex;
    }
    return (!steered && !(link->flags & LINK_EXCLUSIVE)) || is_routed(skb, source);
}

SEC("tc")
int uplink_egress(struct __sk_buff* skb) {
    // The packet that earned its lease has passed these checks.
    if (was_replayed(skb)) {
        return TC_ACT_UNSPEC;
    }
    struct control* state = get_control();
    const struct link* link = get_link(skb->ifindex);
    if (!state || !link) {
        return TC_ACT_UNSPEC;
    }
    if (link->flags & LINK_ETHERNET_SESSION) {
        note_use(state, link);
        return TC_ACT_UNSPEC;
    }
    // A flowtable skips the chain that gives a packet its flow's path, so only its source can be checked.
    bool offloaded = skb->cb[0] == TRACE_UNROUTED;
    __u32 verdict = offloaded ? VERDICT_UNSTEERED : verdict_of(state, code_of(state, skb->mark));
    // local_egress has copied it to the daemon. A drop would give the sender an error; a redirect to no link
    // does not.
    if (verdict == VERDICT_HOLD && !skb->ingress_ifindex) {
        return bpf_redirect(0, 0);
    }
    if (link->flags & LINK_CLAT) {
        note_before_clat(skb, link, verdict);
        return TC_ACT_UNSPEC;
    }
    bool steered = verdict != VERDICT_UNSTEERED;
    if (steered) {
        const struct path* path = path_of(verdict);
        __u32 way = path ? path->ifindex : 0;
        // A packet that came in by its path may go on by any link but that session.
        bool inward = way == skb->ingress_ifindex;
        if (!way || (way == skb->ifindex ? inward && (link->flags & LINK_EXCLUSIVE) : !inward)) {
            count_event(EVENT_WRONG_LINK);
            return TC_ACT_SHOT;
        }
        steered = way == skb->ifindex && !(skb->mark & flag_bit(state));
    }
    struct address source;
    if (!load_source(skb, network_offset(link), &source) || is_link_scoped(&source)) {
        note_solicitation(skb, link);
        return TC_ACT_UNSPEC;
    }
    if (!may_carry(skb, link, steered, &source)) {
        count_event(EVENT_FOREIGN_SOURCE);
        return TC_ACT_SHOT;
    }
    note_use(state, link);
    note_sent(skb, link);
    learn(skb, network_offset(link));
    return TC_ACT_UNSPEC;
}

// Some modem drivers do not say where a raw-IP frame starts, and older kernels then show tc the room before
// the packet too.
static __noinline __u32 raw_offset(struct __sk_buff* skb) {
    __be16 shown[3];
    __be16 header[3];
    if (bpf_skb_load_bytes(skb, 0, shown, sizeof(shown)) ||
        bpf_skb_load_bytes_relative(skb, 0, header, sizeof(header), BPF_HDR_START_NET) ||
        (shown[0] == header[0] && shown[1] == header[1] && shown[2] == header[2])) {
        return 0;
    }
    bool ipv6 = skb->protocol == bpf_htons(ETH_P_IPV6);
    return skb->len - (ipv6 ? bpf_ntohs(header[2]) + sizeof(struct ipv6hdr) : bpf_ntohs(header[1]));
}

static __always_inline int from_uplink(struct __sk_buff* skb, __u32 network) {
    struct lease* noted = NULL;
    int replayed = replay(skb, network, false, &noted);
    if (replayed != TC_ACT_UNSPEC) {
        return replayed;
    }
    struct control* state = get_control();
    const struct link* link = get_link(skb->ifindex);
    if (!state || !link) {
        return TC_ACT_UNSPEC;
    }
    if (link->flags & LINK_ETHERNET_SESSION) {
        note_use(state, link);
        return frame_from_session(skb);
    }
    struct address source;
    struct signs* signs = signs_of(skb, link);
    if (signs && noted) {
        noted->path = link->path;
    }
    if (!signs || (signs->heard && state->used[link->path & (MAX_PATHS - 1)])) {
        return TC_ACT_UNSPEC;
    }
    network = network ? network : raw_offset(skb);
    if (load_source(skb, network, &source) && !is_link_scoped(&source)) {
        note_use(state, link);
        note_heard(skb, network, signs);
    } else {
        note_resolution(skb, signs);
    }
    return TC_ACT_UNSPEC;
}

SEC("tc")
int uplink_ingress(struct __sk_buff* skb) {
    return from_uplink(skb, ETH_HLEN);
}

SEC("tc")
int uplink_ingress_raw(struct __sk_buff* skb) {
    return from_uplink(skb, 0);
}
