#pragma once

// Where DNS is watched: on LAN links and at local sockets, so always on the client's side of NAT and
// firewall.

#include <linux/pkt_cls.h>

#include "dns_ring.h"

enum { SOURCE_PORT_OFFSET = 0, DESTINATION_PORT_OFFSET = 2 };

// All that other traffic pays. It says yes when in doubt.
static __always_inline bool may_be_dns(const struct __sk_buff* skb, __u32 network, __u32 port) {
    const __u8* ip = (const __u8*)(long)skb->data + network;
    const __u8* end = (const __u8*)(long)skb->data_end;
    if (ip + sizeof(struct iphdr) + 4 > end) {
        return true;
    }
    if (ip[0] == 0x45) {
        return *(const __be16*)(ip + sizeof(struct iphdr) + port) == bpf_htons(DNS_PORT);
    }
    if (ip[0] >> 4 != 6 || ip + sizeof(struct ipv6hdr) + 4 > end) {
        return true;
    }
    __u8 next = ip[offsetof(struct ipv6hdr, nexthdr)];
    return (next != IPPROTO_TCP && next != IPPROTO_UDP) ||
           *(const __be16*)(ip + sizeof(struct ipv6hdr) + port) == bpf_htons(DNS_PORT);
}

static __always_inline bool dns_report_lan(struct __sk_buff* skb, __u32 network, __u8 flags) {
    // A tagged packet belongs to the VLAN's own link.
    if (skb->vlan_present && (skb->vlan_tci & VLAN_ID)) {
        return false;
    }
    struct dns_record record = {.ifindex = skb->ifindex, .network_offset = network, .flags = flags};
    return dns_report(skb, &record);
}

static __always_inline void dns_from_lan(struct __sk_buff* skb, const struct link* link) {
    if (link->flags & LINK_ETHERNET ? may_be_dns(skb, ETH_HLEN, DESTINATION_PORT_OFFSET)
                                    : may_be_dns(skb, 0, DESTINATION_PORT_OFFSET)) {
        dns_report_lan(skb, network_offset(link), 0);
    }
}

static __always_inline int dns_to_lan(struct __sk_buff* skb, __u32 network) {
    bool held = may_be_dns(skb, network, SOURCE_PORT_OFFSET) && dns_report_lan(skb, network, DNS_TO_CLIENT);
    return held ? TC_ACT_STOLEN : TC_ACT_UNSPEC;
}

struct dns_socket {
    __u32 uid;
    // The next packet is a question for `server`. Its own header cannot tell, having been through NAT.
    __u32 asking;
    struct address server;
};

// The local sockets that have turned to port 53.
struct {
    __uint(type, BPF_MAP_TYPE_SK_STORAGE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __type(key, int);
    __type(value, struct dns_socket);
} dns_sockets SEC(".maps");

// dnsmasq asks for others, whose own look-ups are seen; often it runs as the same user as other programs.
static __always_inline bool is_dnsmasq(void) {
    union {
        char text[8];
        __u64 word;
    } name, dnsmasq = {"dnsmasq"};
    return bpf_get_current_comm(name.text, sizeof(name.text)) == 0 && name.word == dnsmasq.word;
}

// For the socket hooks, once they know that the socket is in the daemon's network namespace.
static __always_inline void dns_note_socket(struct bpf_sock_addr* context, const struct address* server) {
    if ((__u16)context->user_port != bpf_htons(DNS_PORT)) {
        return;
    }
    struct bpf_sock* sk = context->sk;
    if (sk->priority == DNS_OWN_PRIORITY || is_dnsmasq()) {
        return;
    }
    struct dns_socket* note = bpf_sk_storage_get(&dns_sockets, sk, NULL, BPF_SK_STORAGE_GET_F_CREATE);
    if (note) {
        *note = (struct dns_socket){.uid = bpf_get_current_uid_gid(), .asking = true, .server = *server};
    }
}

// For the cgroup packet hooks. Returns true if the packet must be dropped.
static __always_inline bool dns_at_socket(struct __sk_buff* skb, struct bpf_sock* sk, bool to_client) {
    // A connected socket tells its port whatever NAT has made of the packet's.
    __be16 peer_port = sk->dst_port;
    bool connected = peer_port == bpf_htons(DNS_PORT);
    struct dns_socket* note = connected || !peer_port ? bpf_sk_storage_get(&dns_sockets, sk, NULL, 0) : NULL;
    if (!note) {
        return false;
    }
    __u32 bound_link = sk->bound_dev_if;
    struct dns_record record = {.socket = bpf_get_socket_cookie(skb),
                                .uid = note->uid,
                                .ifindex = bound_link ? bound_link : skb->ingress_ifindex,
                                .flags = DNS_LOCAL | (to_client ? DNS_TO_CLIENT : 0) |
                                         (connected ? DNS_CONNECTED : 0) | (bound_link ? DNS_BOUND : 0)};
    if (!to_client && note->asking) {
        note->asking = false;
        record.flags |= DNS_ADDRESSED;
        record.server = note->server;
    }
    return dns_report(skb, &record);
}
