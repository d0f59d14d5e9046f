#pragma once

// cgroup packet hooks, for what the socket hooks cannot see: raw and ping sockets, and per-packet fields.
// They run after routing, so a packet on the wrong link is copied to the daemon, which sends it again by the
// right one, and is marked for uplink_egress to drop. Connection tracking then steers the rest of its flow.

#include "copies.h"
#include "local_flows.h"

static __noinline __u8 sender_app(struct __sk_buff* skb, const struct bank* bank) {
    return local_app(bank, true, skb, bpf_get_socket_uid(skb));
}

static __always_inline bool is_udp_socket(const struct bpf_sock* sk) {
    return sk->protocol == IPPROTO_UDP && sk->type != SOCK_RAW;
}

static __always_inline void note_origin(struct __sk_buff* skb, const struct bank* bank,
                                        const struct bpf_sock* sk, struct ip_traffic* traffic, bool diverted,
                                        __u8 verdict) {
    struct origin_key key = origin_key_of(traffic);
    struct origin origin = {.source = bound_address(sk, traffic->payload),
                            .uid = bpf_get_socket_uid(skb),
                            .app = sender_app(skb, bank),
                            .diverted = diverted,
                            .verdict = verdict,
                            .raw = sk->type == SOCK_RAW};
    origin.source_port = is_udp_socket(sk) || sk->state == BPF_TCP_SYN_SENT ? sk->src_port : 0;
    bpf_map_update_elem(&origins, &key, &origin, BPF_ANY);
}

static __always_inline bool is_on_course(const struct __sk_buff* skb, __u32 ifindex,
                                         const struct control* state, __u8 arranged, __u8 verdict) {
    __u32 code = code_of(state, skb->mark);
    if (verdict == VERDICT_UNSTEERED) {
        const struct link* link = get_link(ifindex);
        return code == CODE_MAIN || (arranged == VERDICT_UNSTEERED && !(code & state->steered_bit)) ||
               (link && (link->flags & LINK_LAST_RESORT));
    }
    // On the way to a CLAT, only the mark tells the path.
    const struct path* path = path_of(verdict);
    return verdict == VERDICT_ANY ||
           (path && (path->ifindex == ifindex || verdict_of(state, code) == verdict));
}

// Raw and ping sockets have no hook before this one, so their flows start here. So do those of a connected
// socket on a LAN address, which can outlive its path and see the number given to another.
static __always_inline bool starts_flows_here(const struct control* state, const struct bpf_sock* sk,
                                              __u32 code, const struct ip_traffic* traffic) {
    struct address source = bound_address(sk, traffic->payload);
    if (code != CODE_UNDECIDED) {
        return verdict_of(state, code) >= VERDICT_FIRST_PATH && sk->protocol != IPPROTO_TCP &&
               !is_chosen_source(&source);
    }
    return !is_udp_socket(sk) && (sk->state == BPF_TCP_ESTABLISHED || !is_chosen_source(&source));
}

// IPv6 lets a socket send from an address that is gone.
static __always_inline bool has_lost_source(const struct control* state, const struct bpf_sock* sk,
                                            const struct ip_traffic* traffic) {
    return has_ended(verdict_of(state, code_of(state, sk->mark))) &&
           !bpf_map_lookup_elem(&sources, &traffic->source);
}

// Returns where the packet's flow belongs, VERDICT_HOLD if that is for the daemon to say, or VERDICT_ANY if
// the packet is going the right way.
static __always_inline __u8 review(struct __sk_buff* skb, const struct control* state,
                                   const struct bank* bank, const struct bpf_sock* sk, __u32 ifindex,
                                   struct ip_traffic* traffic) {
    __u32 code = code_of(state, sk->mark);
    struct flow_key key = flow_key_of(bpf_get_socket_cookie(skb), traffic);
    struct local_flow* flow = NULL;
    struct local_flow fresh = {.arranged = verdict_of(state, code), .verdict = VERDICT_OPEN};
    bool is_handshake = sk->state == BPF_TCP_SYN_SENT;
    if (!is_handshake) {
        flow = touch_flow(&key);
    }
    if (!flow && !is_handshake) {
        // Each SPI in a UDP flow is a flow of its own.
        bool new_spi = (traffic->flags & HAS_SPI) && (bank->header.uses & USES_PACKET_FIELDS);
        if (!new_spi && !starts_flows_here(state, sk, code, traffic)) {
            return VERDICT_ANY;
        }
    }
    struct local_flow* current = flow ? flow : &fresh;
    current->flowing = ifindex != state->hold_ifindex;
    __u8 verdict = current->verdict;
    if (verdict == VERDICT_OPEN || has_ended(verdict)) {
        traffic->uid = bpf_get_socket_uid(skb);
        struct decision decision = {.app = sender_app(skb, bank)};
        classify(bank, traffic, &decision);
        if (decision.exempt) {
            return VERDICT_ANY;
        }
        verdict = decision.verdict == VERDICT_REFUSE ? VERDICT_HOLD : decision.verdict;
        current->verdict = verdict == VERDICT_HOLD ? VERDICT_OPEN : verdict;
        if (!flow && !is_handshake) {
            if (code == CODE_UNDECIDED) {
                count_flow(&decision);
            }
            start_flow(&key, fresh.arranged, fresh.verdict);
        }
    }
    return is_on_course(skb, ifindex, state, current->arranged, verdict) ? VERDICT_ANY : verdict;
}

SEC("cgroup_skb/egress")
int local_egress(struct __sk_buff* skb) {
    const struct control* state = get_control();
    const struct bank* bank = state ? get_bank(state) : NULL;
    struct bpf_sock* sk = skb->sk;
    sk = sk ? bpf_sk_fullsock(sk) : NULL;
    if (sk) {
        dns_at_socket(skb, sk, false);
    }
    // Only the socket hooks can tell network namespaces apart, and they mark no socket of another.
    if (!bank || !sk || !code_of(state, sk->mark) || is_pinned(state, sk)) {
        return ALLOW;
    }
    // The daemon, sending a packet again.
    if (sk->protocol == IPPROTO_RAW && code_of(state, sk->mark) != CODE_UNDECIDED) {
        return ALLOW;
    }
    // Read once: clang would otherwise keep a pointer into the context, which the verifier forbids.
    __u32 ifindex = skb->ifindex;
    bool waits = ifindex == state->hold_ifindex;
    // What stays inside, or has been turned inward by the firewall, has no wrong link to be on.
    const struct link* link = get_link(ifindex);
    if (!waits && !(link && (link->flags & LINK_UPLINK))) {
        return ALLOW;
    }
    bool is_tcp = sk->protocol == IPPROTO_TCP && code_of(state, sk->mark) != CODE_UNDECIDED;
    bool needs_review =
        !is_tcp || (sk->state == BPF_TCP_SYN_SENT && (bank->header.uses & USES_PACKET_FIELDS));
    struct ip_traffic traffic = {.flags = IS_LOCAL};
    if ((!waits && !needs_review) || !parse_packet(skb, 0, &traffic)) {
        return ALLOW;
    }
    if (waits && has_lost_source(state, sk, &traffic)) {
        return DENY;
    }
    __u8 verdict = needs_review ? review(skb, state, bank, sk, ifindex, &traffic) : VERDICT_ANY;
    if (waits) {
        note_origin(skb, bank, sk, &traffic, false, VERDICT_HOLD);
    } else if (verdict != VERDICT_ANY) {
        if (link && (link->flags & LINK_UNGUARDED)) {
            count_event(EVENT_WRONG_LINK);
            return DENY;
        }
        note_origin(skb, bank, sk, &traffic, true, verdict);
        count_event(EVENT_DIVERTED);
        // Here, since that link's next hop may never answer. DENY would give the sender an error.
        copy_to_daemon(skb, 0);
        skb->mark = with_code(state, skb->mark, code_for(state, VERDICT_HOLD));
    }
    return ALLOW;
}

// Remembers who wrote first to an unconnected UDP socket, so that the answers go back the same way.
SEC("cgroup_skb/ingress")
int local_ingress(struct __sk_buff* skb) {
    struct bpf_sock* sk = skb->sk;
    sk = sk ? bpf_sk_fullsock(sk) : NULL;
    if (sk && dns_at_socket(skb, sk, true)) {
        return DENY;
    }
    if (!sk || sk->protocol != IPPROTO_UDP || sk->state == BPF_TCP_ESTABLISHED) {
        return ALLOW;
    }
    const struct control* state = get_control();
    const struct link* link = get_link(skb->ingress_ifindex);
    struct ip_traffic traffic = {};
    if (!state || !link || !(link->flags & LINK_UPLINK) || !parse_packet(skb, 0, &traffic)) {
        return ALLOW;
    }
    struct flow_key key = {bpf_get_socket_cookie(skb), traffic.source, 0, traffic.source_port, IPPROTO_UDP};
    if (!touch_flow(&key)) {
        start_flow(&key, link->flags & LINK_EGRESS ? VERDICT_FIRST_PATH + link->path : VERDICT_UNSTEERED,
                   VERDICT_ANY);
    }
    return ALLOW;
}
