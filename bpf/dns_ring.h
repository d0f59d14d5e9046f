#pragma once

// Copies DNS packets to the daemon, and decides whether an answer waits for it. Whatever goes wrong here,
// the packet goes on its way.

#include "dns_shared.h"
#include "parse.h"

enum { DNS_CROWDED_ALLOWANCE = 64, DNS_MAX_PACKET = 65536 + 64, DNS_MAX_JOINED = 256 };

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, DNS_RING_SIZE);
} dns_ring SEC(".maps");

MAP(dns_control, ARRAY, 1, __u32, struct dns_control, BPF_F_MMAPABLE);
// A socket of the process that releases late answers. The kernel removes it when that process ends.
MAP(dns_relief, SOCKMAP, 1, __u32, __u64, 0);
// No program reads it: it keeps the learned names for the next daemon.
MAP(dns_archive, HASH, 32768, struct dns_archive_key, struct dns_archive_block, BPF_F_NO_PREALLOC);

// Once the ring is half full every client gets the same small allowance, so a flood crowds out only itself.
static __always_inline bool dns_admit(struct dns_control* state, __u64 backlog, __u32 client) {
    if (backlog < DNS_RING_SIZE / 2) {
        if (state->crowded) {
            state->crowded = false;
            __builtin_memset(state->admitted, 0, sizeof(state->admitted));
        }
        return true;
    }
    state->crowded = true;
    __u8* admitted = &state->admitted[dns_mix(0, client) % DNS_SOURCE_GROUPS];
    if (*admitted >= DNS_CROWDED_ALLOWANCE) {
        return false;
    }
    ++*admitted;
    return true;
}

static __always_inline bool dns_will_be_released(struct dns_control* state, __u64 nanoseconds) {
    __u32 only = 0;
    struct bpf_sock* relief = bpf_map_lookup_elem(&dns_relief, &only);
    if (!relief) {
        return false;
    }
    bpf_sk_release(relief);
    // The daemon and the relief process may both be frozen.
    __u32 now = nanoseconds / 1000000 | 1;
    __u32 since = state->unserved_since;
    if (!since) {
        state->unserved_since = now;
    }
    return !since || (__s32)(now - since) < (__s32)state->patience;
}

// The ring takes only sizes that the verifier knows.
static __always_inline bool dns_submit(struct __sk_buff* skb, const struct dns_record* header, __u32 room,
                                       __u64 wakeup) {
    struct dns_record* record = bpf_ringbuf_reserve(&dns_ring, sizeof(*record) + room, 0);
    if (!record) {
        return false;
    }
    *record = *header;
    __u64 last = header->length - 1;
    barrier_var(last);
    if (last >= room || bpf_skb_load_bytes(skb, 0, record + 1, last + 1)) {
        bpf_ringbuf_discard(record, wakeup);
        return false;
    }
    bpf_ringbuf_submit(record, wakeup);
    return true;
}

static __always_inline bool dns_copy(struct __sk_buff* skb, const struct dns_record* record, __u64 wakeup) {
    return record->length <= 128    ? dns_submit(skb, record, 128, wakeup)
           : record->length <= 256  ? dns_submit(skb, record, 256, wakeup)
           : record->length <= 640  ? dns_submit(skb, record, 640, wakeup)
           : record->length <= 1600 ? dns_submit(skb, record, 1600, wakeup)
           : record->length <= 8192 ? dns_submit(skb, record, 8192, wakeup)
                                    : dns_submit(skb, record, DNS_MAX_PACKET, wakeup);
}

// The first 14 octets of a TCP header. In UDP, `later` is the start of the DNS message.
struct dns_transport {
    __u32 ports;
    __u32 sequence;
    __u32 later;
    __u8 data_offset;
    __u8 flags;
};

static __always_inline bool dns_is_bare_ack(const struct dns_record* record,
                                            const struct dns_transport* transport) {
    enum { FIN_SYN_RST = 0x07 };
    __u32 headers = record->network_offset + record->transport_offset + (transport->data_offset >> 4) * 4;
    return !(transport->flags & FIN_SYN_RST) && record->length <= headers;
}

// Linux joins 128 at most. Only a guest behind a tap can claim more, and each would cost the daemon time.
static __always_inline bool dns_has_too_many_datagrams(const struct __sk_buff* skb) {
    __u32 each = skb->gso_size;
    return each && skb->len > each * DNS_MAX_JOINED;
}

// A local answer comes back by the loopback link. To a link-local address it needs the real link's number,
// and to any other it would miss a socket that is bound to a link.
static __always_inline bool dns_can_return(const struct dns_record* record, const struct address* client) {
    enum { LOOPBACK_IFINDEX = 1 };
    bool link_local = (client->word[0] & bpf_htonl(0xffc00000)) == bpf_htonl(0xfe800000);
    return link_local ? record->ifindex != LOOPBACK_IFINDEX : !(record->flags & DNS_BOUND);
}

// The caller fills in where the packet was seen. Returns true if the caller must drop it.
static __noinline bool dns_report(struct __sk_buff* skb, struct dns_record* record) {
    __u32 only = 0;
    struct dns_control* state = bpf_map_lookup_elem(&dns_control, &only);
    struct ip_traffic traffic = {};
    if (!state || !parse_packet(skb, record->network_offset, &traffic)) {
        return false;
    }
    bool tcp = traffic.protocol == IPPROTO_TCP;
    bool to_client = record->flags & DNS_TO_CLIENT;
    bool port_fits = (record->flags & (DNS_CONNECTED | DNS_ADDRESSED)) ||
                     (to_client ? traffic.source_port : traffic.port) == DNS_PORT;
    struct dns_transport transport = {};
    __u32 start = record->network_offset + traffic.transport_offset;
    if (!(traffic.flags & HAS_PORT) || !port_fits ||
        (!tcp && (traffic.protocol != IPPROTO_UDP || dns_has_too_many_datagrams(skb)))) {
        return false;
    }
    // A datagram too short for this is still reported, as malformed.
    bpf_skb_load_bytes(skb, start, &transport, offsetof(struct dns_transport, flags) + 1);
    record->length = skb->len;
    record->transport_offset = traffic.transport_offset;
    if (tcp && dns_is_bare_ack(record, &transport)) {
        return false;
    }

    __u32 address = to_client ? traffic.destination.word[3] : traffic.source.word[3];
    __u32 content = tcp ? transport.sequence : transport.later;
    record->ticket = dns_ticket(record->length, address, transport.ports, content);
    __u32* ticket = &state->tickets[record->ticket % DNS_TICKETS];
    if (to_client && *ticket == record->ticket) {
        *ticket = 0;
        return false;
    }

    bool local = record->flags & DNS_LOCAL;
    __u64 backlog = bpf_ringbuf_query(&dns_ring, BPF_RB_AVAIL_DATA);
    record->nanoseconds = bpf_ktime_get_ns();
    record->segment_size = skb->gso_size;
    bool admitted = dns_admit(state, backlog, local ? record->uid : address);
    bool hold = admitted && to_client && dns_can_return(record, &traffic.destination) &&
                (state->hold & (local ? DNS_HOLD_LOCAL : DNS_HOLD_LAN)) &&
                dns_will_be_released(state, record->nanoseconds);
    record->flags |= (hold ? DNS_HELD : 0) | (tcp ? DNS_TCP : 0);
    // A question can lie in the ring until its answer comes.
    bool wake = to_client || backlog > DNS_RING_SIZE / 8;
    if (!admitted || !dns_copy(skb, record, wake ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP)) {
        __sync_fetch_and_add(&state->missed, 1);
        return false;
    }
    return hold;
}
