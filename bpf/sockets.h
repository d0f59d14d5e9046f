#pragma once

// cgroup socket hooks. They run before the kernel chooses a route and a source address.

#include <linux/errno.h>

#include "local_flows.h"

// The hooks fire in every network namespace.
static __always_inline const struct control* control_for(void* context) {
    const struct control* state = get_control();
    return state && bpf_get_netns_cookie(context) == state->netns_cookie ? state : NULL;
}

// Datagram and raw sockets can send with no hook seeing them first. The mark hands them to local_egress.
SEC("cgroup/sock_create")
int socket_created(struct bpf_sock* sk) {
    const struct control* state = control_for(sk);
    // By protocol, since SOCK_STREAM has no one number on all CPUs.
    __u32 protocol = sk->protocol;
    bool connects = protocol == IPPROTO_TCP || protocol == IPPROTO_MPTCP || protocol == IPPROTO_SCTP;
    if (state && (sk->type == SOCK_RAW || !connects)) {
        sk->mark = with_code(state, sk->mark, CODE_UNDECIDED);
    }
    return ALLOW;
}

static __always_inline void mark_socket(struct bpf_sock_addr* context, const struct control* state,
                                        __u32 code) {
    __u32 mark = with_code(state, 0, code);
    bpf_setsockopt(context, SOL_SOCKET, SO_MARK, &mark, sizeof(mark));
}

static __always_inline int refuse(void) {
    count_event(EVENT_REFUSED);
    bpf_set_retval(-ENETUNREACH);
    return DENY;
}

static __always_inline void read_destination(const struct bpf_sock_addr* context, bool ipv6,
                                             struct ip_traffic* traffic) {
    if (ipv6) {
        traffic->destination = (struct address){
            {context->user_ip6[0], context->user_ip6[1], context->user_ip6[2], context->user_ip6[3]}};
    } else {
        set_ipv4(&traffic->destination, context->user_ip4);
    }
    traffic->payload = is_ipv4(&traffic->destination) ? PAYLOAD_IPV4 : PAYLOAD_IPV6;
    traffic->protocol = context->protocol;
    traffic->flags = IS_LOCAL | HAS_PROTOCOL;
    if (has_ports(traffic->protocol)) {
        traffic->port = bpf_ntohs(context->user_port);
        traffic->flags |= HAS_PORT;
    }
}

// Returns the policy that applies to the socket, or null if it is not ours to steer.
static __always_inline const struct bank* take_call(struct bpf_sock_addr* context,
                                                    const struct control* state, bool ipv6,
                                                    struct ip_traffic* traffic) {
    if (!state) {
        return NULL;
    }
    read_destination(context, ipv6, traffic);
    dns_note_socket(context, &traffic->destination);
    return is_pinned(state, context->sk) ? NULL : get_bank(state);
}

static __always_inline void decide_for_socket(struct bpf_sock_addr* context, const struct bank* bank,
                                              struct ip_traffic* traffic, struct decision* decision) {
    if (bank->header.uses & USES_PACKET_FIELDS) {
        int tos = 0;
        if (traffic->payload == PAYLOAD_IPV4) {
            bpf_getsockopt(context, IPPROTO_IP, IP_TOS, &tos, sizeof(tos));
        } else {
            bpf_getsockopt(context, IPPROTO_IPV6, IPV6_TCLASS, &tos, sizeof(tos));
        }
        traffic->tos = tos;
    }
    traffic->uid = bpf_get_current_uid_gid();
    decision->app = local_app(bank, false, NULL, traffic->uid);
    classify(bank, traffic, decision);
}

static __always_inline int steer_connect(struct bpf_sock_addr* context, bool ipv6) {
    const struct control* state = control_for(context);
    const struct bpf_sock* sk = context->sk;
    struct ip_traffic traffic = {};
    const struct bank* bank = take_call(context, state, ipv6, &traffic);
    if (!bank) {
        return ALLOW;
    }
    __u32 code = code_of(state, sk->mark);
    // On a second connect, the source is one that the kernel picked at the first.
    bool steered_before = code && code != CODE_UNDECIDED;
    traffic.source = bound_address(sk, traffic.payload);
    if (!steered_before && is_chosen_source(&traffic.source)) {
        return ALLOW;
    }

    struct flow_key key = flow_key_of(bpf_get_socket_cookie(context), &traffic);
    // A server that connects to the client who wrote to it.
    const struct local_flow* flow = traffic.protocol == IPPROTO_UDP ? touch_flow(&key) : NULL;
    if (flow && flow->verdict == VERDICT_ANY) {
        mark_socket(context, state, code_for(state, flow->arranged));
        return ALLOW;
    }

    struct decision decision = {};
    decide_for_socket(context, bank, &traffic, &decision);
    if (decision.verdict == VERDICT_REFUSE) {
        return refuse();
    }
    if (decision.exempt && !code) {
        return ALLOW;
    }
    count_flow(&decision);
    mark_socket(context, state, code_for(state, decision.verdict));
    if ((bank->header.uses & USES_PACKET_FIELDS) && traffic.protocol != IPPROTO_TCP && !decision.exempt) {
        start_flow(&key, decision.verdict, VERDICT_OPEN);
    }
    return ALLOW;
}

SEC("cgroup/connect4")
int connect4(struct bpf_sock_addr* context) {
    return steer_connect(context, false);
}

SEC("cgroup/connect6")
int connect6(struct bpf_sock_addr* context) {
    return steer_connect(context, true);
}

static __always_inline bool is_loopback(const struct address* address) {
    if (is_ipv4(address)) {
        return bpf_ntohl(address->word[3]) >> 24 == IN_LOOPBACKNET;
    }
    return !(address->word[0] | address->word[1] | address->word[2]) && address->word[3] == bpf_htonl(1);
}

// A mark set here would take effect one datagram late, so the source address does the steering. `source`
// comes in as the sender's own choice, and goes out as the one to use.
static __always_inline int steer_datagram(struct bpf_sock_addr* context, bool ipv6, struct address* source) {
    const struct control* state = control_for(context);
    const struct bpf_sock* sk = context->sk;
    struct ip_traffic traffic = {};
    const struct bank* bank = take_call(context, state, ipv6, &traffic);
    if (!bank) {
        return ALLOW;
    }
    __u32 code = code_of(state, sk->mark);
    bool connected = code && code != CODE_UNDECIDED;
    if (!connected && (is_loopback(&traffic.destination) || is_chosen_source(source))) {
        return ALLOW;
    }
    if (!code) {
        mark_socket(context, state, CODE_UNDECIDED);
    }
    // Otherwise the route is not ours to choose, and local_egress sets right what goes wrong.
    bool free_to_choose = !connected && is_unspecified(source);

    struct flow_key key = flow_key_of(bpf_get_socket_cookie(context), &traffic);
    const struct local_flow* flow = touch_flow(&key);
    __u8 arranged = flow ? flow->arranged : VERDICT_UNSTEERED;
    if (!flow || (arranged == VERDICT_HOLD && !flow->flowing)) {
        struct decision decision = {};
        decide_for_socket(context, bank, &traffic, &decision);
        if (decision.verdict == VERDICT_REFUSE) {
            return refuse();
        }
        if (decision.exempt && !connected) {
            return ALLOW;
        }
        // A path goes a moment before the plans stop naming it.
        if (has_ended(decision.verdict)) {
            decision.verdict = VERDICT_HOLD;
        }
        // A flow that began by waiting keeps the placeholder source, and so its translation and its port.
        if (!flow) {
            count_flow(&decision);
            arranged = free_to_choose ? decision.verdict : verdict_of(state, code);
            bool open = (bank->header.uses & USES_PACKET_FIELDS) || decision.verdict == VERDICT_HOLD;
            start_flow(&key, arranged, open ? VERDICT_OPEN : decision.verdict);
        }
    }
    const struct path* path = path_of(arranged);
    if (free_to_choose && path) {
        *source = path->source[ipv6];
    } else if (free_to_choose && arranged == VERDICT_HOLD) {
        *source = state->placeholder[ipv6];
    }
    return ALLOW;
}

SEC("cgroup/sendmsg4")
int sendmsg4(struct bpf_sock_addr* context) {
    struct address source;
    set_ipv4(&source, context->msg_src_ip4);
    int answer = steer_datagram(context, false, &source);
    context->msg_src_ip4 = source.word[3];
    return answer;
}

SEC("cgroup/sendmsg6")
int sendmsg6(struct bpf_sock_addr* context) {
    struct address source = {
        {context->msg_src_ip6[0], context->msg_src_ip6[1], context->msg_src_ip6[2], context->msg_src_ip6[3]}};
    int answer = steer_datagram(context, true, &source);
    // Volatile, since the verifier allows no wider access to these words.
    volatile __u32* word = context->msg_src_ip6;
    word[0] = source.word[0];
    word[1] = source.word[1];
    word[2] = source.word[2];
    word[3] = source.word[3];
    return answer;
}
