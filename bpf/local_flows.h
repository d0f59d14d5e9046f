#pragma once

// What the socket hooks and the local packet hooks have in common.

#include "classify.h"
#include "dns.h"
#include "identity.h"
#include "marks.h"

enum { ALLOW = 1, DENY = 0 };
// From the socket API, whose headers BPF cannot include.
enum { AF_INET = 2, SOCK_RAW = 3, SOL_SOCKET = 1, SO_MARK = 36 };

static __always_inline __u32 current_second(void) {
    return bpf_ktime_get_coarse_ns() >> 30;
}

static __always_inline struct flow_key flow_key_of(__u64 socket, const struct ip_traffic* traffic) {
    return (struct flow_key){socket, traffic->destination, traffic->spi, traffic->port, traffic->protocol};
}

static __always_inline struct origin_key origin_key_of(const struct ip_traffic* traffic) {
    return (struct origin_key){traffic->destination, traffic->spi, traffic->port, traffic->source_port,
                               traffic->protocol};
}

static __always_inline bool has_ended(__u8 verdict) {
    return verdict >= VERDICT_FIRST_PATH && verdict < VERDICT_ANY && !path_of(verdict);
}

// Null for a flow that is new, has been idle too long or has lost its path.
static __always_inline struct local_flow* touch_flow(const struct flow_key* key) {
    struct local_flow* flow = bpf_map_lookup_elem(&local_flows, key);
    __u32 now = current_second();
    if (!flow || now - flow->last_second > DATAGRAM_FLOW_SECONDS || has_ended(flow->arranged)) {
        return NULL;
    }
    flow->last_second = now;
    return flow;
}

static __always_inline void start_flow(const struct flow_key* key, __u8 arranged, __u8 verdict) {
    struct local_flow flow = {.last_second = current_second(), .arranged = arranged, .verdict = verdict};
    bpf_map_update_elem(&local_flows, key, &flow, BPF_ANY);
}

static __always_inline void count_flow(const struct decision* decision) {
    struct rule_counters* counters = counters_of(decision->rule);
    if (counters) {
        counters->flows += 1;
    }
}

// A socket that is bound to a device or marked by its owner has chosen its own way.
static __always_inline bool is_pinned(const struct control* state, const struct bpf_sock* sk) {
    return sk->bound_dev_if || (sk->mark & ~state->mark_mask);
}

static __always_inline bool is_unspecified(const struct address* address) {
    return !address->word[3] &&
           (is_ipv4(address) || !(address->word[0] | address->word[1] | address->word[2]));
}

// So has one with a source address of its own, unless that is on a LAN.
static __always_inline bool is_chosen_source(const struct address* source) {
    if (is_unspecified(source)) {
        return false;
    }
    const __u32* owner = bpf_map_lookup_elem(&sources, source);
    return !owner || *owner != OWNER_LAN;
}

// Reads all before choosing, since the verifier allows no arithmetic on a pointer to a socket.
static __always_inline struct address bound_address(const volatile struct bpf_sock* sk, __u8 payload) {
    struct address address = {{sk->src_ip6[0], sk->src_ip6[1], sk->src_ip6[2], sk->src_ip6[3]}};
    __be32 ipv4 = sk->src_ip4;
    if (payload == PAYLOAD_IPV4) {
        set_ipv4(&address, ipv4);
    }
    return address;
}
