#pragma once

// Bridging between LAN ports and Ethernet PDU sessions.

#include <linux/pkt_cls.h>

#include "classify.h"
#include "copies.h"
#include "identity.h"
#include "marks.h"

static __always_inline bool is_group_mac(__u64 mac) {
    return mac & (1ULL << 40);
}

// Spanning tree, LLDP and the like, which no bridge passes on (IEEE 802.1Q 8.6.3).
static __always_inline bool is_link_local_mac(__u64 mac) {
    return mac >> 4 == 0x0180c200000;
}

static __always_inline void learn_station(__u64 mac, __u32 ifindex) {
    const __u32* known = bpf_map_lookup_elem(&stations, &mac);
    if (!is_group_mac(mac) && (!known || *known != ifindex)) {
        bpf_map_update_elem(&stations, &mac, &ifindex, BPF_ANY);
    }
}

static __always_inline bool is_member(__u32 session_ifindex, __u32 port_ifindex) {
    struct membership key = {session_ifindex, port_ifindex};
    return bpf_map_lookup_elem(&members, &key);
}

static __always_inline void join(__u32 session_ifindex, __u32 port_ifindex) {
    struct membership key = {session_ifindex, port_ifindex};
    __u8 present = true;
    if (!bpf_map_lookup_elem(&members, &key)) {
        bpf_map_update_elem(&members, &key, &present, BPF_ANY);
    }
}

static __noinline int frame_from_lan(struct __sk_buff* skb, const struct control* state,
                                     const struct bank* bank, const struct link* link) {
    struct frame_traffic frame = {};
    if (!parse_frame(skb, 0, &frame)) {
        return TC_ACT_UNSPEC;
    }
    learn_station(frame.source_mac, skb->ifindex);
    if (frame.mac == mac_key(link->router_mac) || is_link_local_mac(frame.mac) ||
        bpf_map_lookup_elem(&stations, &frame.mac)) {
        return TC_ACT_UNSPEC;
    }

    struct decision decision = {.app = station_app(bank, link->app, &frame)};
    classify_frame(bank, &frame, &decision);
    // A group frame is for the LAN as well, which has had it already if it comes back from being held.
    bool shared = is_group_mac(frame.mac) && code_of(state, skb->mark) != CODE_UNDECIDED;
    if (decision.verdict == VERDICT_UNSTEERED) {
        return TC_ACT_UNSPEC;
    }
    const struct path* path = path_of(decision.verdict);
    if (path) {
        struct rule_counters* counters = counters_of(decision.rule);
        if (counters) {
            counters->packets += 1;
            counters->bytes += skb->len;
        }
        join(path->ifindex, skb->ifindex);
        if (!shared) {
            return bpf_redirect(path->ifindex, 0);
        }
        bpf_clone_redirect(skb, path->ifindex, 0);
    } else if (decision.verdict == VERDICT_HOLD) {
        copy_to_daemon(skb, skb->ifindex);
    } else {
        count_event(EVENT_REFUSED);
    }
    return shared ? TC_ACT_UNSPEC : TC_ACT_SHOT;
}

// A session's frames reach only the ports that have sent into it.
static __always_inline int frame_from_session(struct __sk_buff* skb) {
    struct frame_traffic frame = {};
    if (!parse_frame(skb, 0, &frame) || is_link_local_mac(frame.mac)) {
        return TC_ACT_SHOT;
    }
    const __u32* port = bpf_map_lookup_elem(&stations, &frame.mac);
    if (port) {
        return is_member(skb->ifindex, *port) ? bpf_redirect(*port, 0) : TC_ACT_SHOT;
    }
    const struct link_table* table = get_link_table();
    for (__u32 i = 0; table && i < MAX_LAN_PORTS && i < table->lan_port_count; ++i) {
        if (is_member(skb->ifindex, table->lan_ports[i])) {
            bpf_clone_redirect(skb, table->lan_ports[i], 0);
        }
    }
    return TC_ACT_SHOT;
}
