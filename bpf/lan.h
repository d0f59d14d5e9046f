#pragma once

// tc on LAN links. The classifier keeps no state: connection tracking overrules its mark for known flows.

#include <linux/if_packet.h>
#include <linux/udp.h>

#include "dns.h"
#include "frames.h"
#include "learn.h"
#include "replay.h"

// Connection tracking cannot tell one SPI from another, so where the SPI makes the difference the packet is
// tracked in a zone of its own.
static __always_inline bool spi_decides(const struct bank* bank, struct ip_traffic* traffic,
                                        struct decision* decision) {
    __u8 verdict = decision->verdict;
    if (!(traffic->flags & HAS_SPI) || !(bank->header.uses & USES_PACKET_FIELDS)) {
        return false;
    }
    traffic->flags &= ~HAS_SPI;
    classify(bank, traffic, decision);
    return decision->verdict != verdict;
}

// False for what is not for the router to forward, or not a whole packet's start.
static __always_inline bool parse_from_lan(struct __sk_buff* skb, const struct link* link,
                                           struct ip_traffic* traffic) {
    if (link->flags & LINK_ETHERNET) {
        if (skb->pkt_type == PACKET_HOST && parse_usual_frame(skb, traffic)) {
            return true;
        }
        struct ethhdr header __attribute__((aligned(2)));
        if (bpf_skb_load_bytes(skb, 0, &header, sizeof(header)) ||
            (skb->pkt_type != PACKET_HOST && mac_key(header.h_dest) != mac_key(link->router_mac))) {
            return false;
        }
        take_source_mac(&header, traffic);
    }
    // A reassembled datagram has the mark of its first fragment, in whatever order they came.
    return parse_packet(skb, network_offset(link), traffic) && !(traffic->flags & IS_LATER_FRAGMENT);
}

static __noinline void note_arrival(struct __sk_buff* skb, const struct link* link,
                                    const struct ip_traffic* traffic) {
    struct arrival_key key = {traffic->source, traffic->source_port, 0, traffic->protocol};
    struct arrival arrival = {.tos = traffic->tos};
    if (traffic->protocol == IPPROTO_UDP) {
        // The usual frame's parser leaves the offset out.
        __u32 headers = traffic->payload == PAYLOAD_IPV4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr);
        __u32 udp = network_offset(link) + (traffic->transport_offset ? traffic->transport_offset : headers);
        bpf_skb_load_bytes(skb, udp + offsetof(struct udphdr, len), &key.length, sizeof(key.length));
        key.length = bpf_ntohs(key.length);
        arrival.segment_size = skb->gso_size;
    }
    bpf_map_update_elem(&arrivals, &key, &arrival, BPF_ANY);
}

static __always_inline int packet_from_lan(struct __sk_buff* skb, const struct control* state,
                                           const struct bank* bank, const struct link* link,
                                           struct lease* noted) {
    struct ip_traffic traffic = {};
    if (!parse_from_lan(skb, link, &traffic)) {
        return TC_ACT_UNSPEC;
    }
    __u8 carried = link->flags & LINK_CLAT ? verdict_before_clat(&traffic) : VERDICT_UNSTEERED;
    if (carried != VERDICT_UNSTEERED) {
        barrier_var(skb);
        skb->mark = with_code(state, skb->mark, code_for(state, carried));
        return TC_ACT_UNSPEC;
    }

    struct decision decision = {.app = host_app(bank, link->app, &traffic)};
    classify(bank, &traffic, &decision);
    // A held packet is counted when it comes back.
    struct rule_counters* counters = counters_of(decision.rule);
    if (counters && decision.verdict != VERDICT_HOLD) {
        counters->packets += 1;
        counters->bytes += skb->len;
        if (noted) {
            noted->rule = decision.rule;
        }
    }
    if (decision.verdict == VERDICT_HOLD) {
        note_arrival(skb, link, &traffic);
        if ((traffic.flags & HAS_MAC) && !(link->flags & LINK_BRIDGE)) {
            learn_station(mac_key(traffic.source_mac), skb->ifindex);
        }
    } else if ((link->flags & LINK_MAY_WAIT) && decision.exempt && traffic.protocol == IPPROTO_UDP) {
        note_arrival(skb, link, &traffic);
    }
    if (decision.verdict == VERDICT_REFUSE) {
        count_event(EVENT_REFUSED);
    }
    __u32 code = code_for(state, decision.verdict);
    __u32 flag = spi_decides(bank, &traffic, &decision) ? flag_bit(state) : 0;
    // Or clang keeps a pointer into the context, which the verifier forbids.
    barrier_var(skb);
    skb->mark = with_code(state, skb->mark, code) | flag;
    return TC_ACT_UNSPEC;
}

SEC("tc")
int lan_ingress(struct __sk_buff* skb) {
    // On a raw-IP link it finds no lease, since none is granted there.
    struct lease* noted = NULL;
    int replayed = replay(skb, ETH_HLEN, true, &noted);
    if (replayed != TC_ACT_UNSPEC) {
        return replayed;
    }
    skb->cb[0] = TRACE_UNROUTED;
    const struct control* state = get_control();
    const struct bank* bank = state ? get_bank(state) : NULL;
    const struct link* link = get_link(skb->ifindex);
    if (!bank || !link) {
        return TC_ACT_UNSPEC;
    }
    if (link->flags & LINK_WATCHES_DNS) {
        dns_from_lan(skb, link);
    }
    // A bridge's ports classify, because br_netfilter tracks a packet before the bridge device sees it.
    if (link->flags & LINK_BRIDGE) {
        __u32 code = code_of(state, skb->mark);
        if (code && code != CODE_UNDECIDED) {
            return TC_ACT_UNSPEC;
        }
    } else if (bank->header.steers_frames && (link->flags & LINK_ETHERNET)) {
        int action = frame_from_lan(skb, state, bank, link);
        if (action != TC_ACT_UNSPEC) {
            return action;
        }
    }
    // A tagged packet belongs to the VLAN's own link.
    if (skb->vlan_present && (skb->vlan_tci & VLAN_ID)) {
        return TC_ACT_UNSPEC;
    }
    return packet_from_lan(skb, state, bank, link, noted);
}

// A program for each kind of link saves looking the link up.
SEC("tc")
int lan_egress(struct __sk_buff* skb) {
    if (was_replayed(skb)) {
        return TC_ACT_UNSPEC;
    }
    learn(skb, ETH_HLEN);
    return dns_to_lan(skb, ETH_HLEN);
}

SEC("tc")
int lan_egress_raw(struct __sk_buff* skb) {
    learn(skb, 0);
    return dns_to_lan(skb, 0);
}

// tc ingress on the other links inside, whose datagrams may have to wait too.
SEC("tc")
int inside_ingress(struct __sk_buff* skb) {
    const struct link* link = get_link(skb->ifindex);
    struct ip_traffic traffic = {};
    if (link && (link->flags & LINK_MAY_WAIT) && parse_packet(skb, network_offset(link), &traffic) &&
        traffic.protocol == IPPROTO_UDP && !(traffic.flags & IS_LATER_FRAGMENT)) {
        note_arrival(skb, link, &traffic);
    }
    return TC_ACT_UNSPEC;
}

// tc ingress on the daemon's tap: a held frame, followed by the number of the link that it came from and a
// mark.
SEC("tc")
int hand_back(struct __sk_buff* skb) {
    const struct control* state = get_control();
    struct {
        __u32 ifindex;
        __u32 mark;
    } trailer;
    struct ethhdr header __attribute__((aligned(2)));
    __u32 length = skb->len - sizeof(trailer);
    if (!state || bpf_skb_load_bytes(skb, length, &trailer, sizeof(trailer)) ||
        bpf_skb_load_bytes(skb, 0, &header, sizeof(header)) || bpf_skb_change_tail(skb, length, 0)) {
        return TC_ACT_SHOT;
    }
    const struct link* link = get_link(trailer.ifindex);
    bool is_lan = link && (link->flags & LINK_LAN);
    skb->mark = is_lan ? with_code(state, trailer.mark, CODE_UNDECIDED) : trailer.mark;
    return bpf_redirect(port_of(trailer.ifindex, mac_key(header.h_source)), BPF_F_INGRESS);
}
