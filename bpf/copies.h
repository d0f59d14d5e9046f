#pragma once

// Passes a whole frame or packet to the daemon.

#include <linux/if_ether.h>

#include "maps.h"

// The size of a record has to be a constant, so there are three.
enum { SMALL_COPY = 2048, JUMBO_COPY = 9216, JOINED_COPY = 65600 };

static __always_inline bool copy_within(struct __sk_buff* skb, __u32 ifindex, const __u32 room) {
    struct copy* copy = bpf_ringbuf_reserve(&copies, sizeof(*copy) + room, 0);
    if (!copy) {
        return false;
    }
    __u64 size = skb->len;
    copy->ifindex = ifindex;
    copy->length = size;
    copy->segment_size = skb->gso_size;
    copy->tag_protocol = skb->vlan_present ? skb->vlan_proto : 0;
    copy->tag = bpf_htons(skb->vlan_tci);
    // The verifier has to see the bounds on the very register that the call takes.
    barrier_var(size);
    if (size <= room) {
        barrier_var(size);
        if (size >= ETH_HLEN) {
            bpf_skb_load_bytes(skb, 0, copy + 1, size);
        }
    }
    bpf_ringbuf_submit(copy, 0);
    return true;
}

// `ifindex` is the link that a frame came by, or 0 for a local packet.
static __noinline void copy_to_daemon(struct __sk_buff* skb, __u32 ifindex) {
    __u32 length = skb->len;
    bool copied = false;
    if (length <= SMALL_COPY) {
        copied = copy_within(skb, ifindex, SMALL_COPY);
    } else if (length <= JUMBO_COPY) {
        copied = copy_within(skb, ifindex, JUMBO_COPY);
    } else if (length <= JOINED_COPY) {
        copied = copy_within(skb, ifindex, JOINED_COPY);
    }
    if (!copied) {
        count_event(EVENT_NOT_COPIED);
    }
}
