#pragma once

// Packets and frames to the classifier's input.

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include "maps.h"

enum {
    MAX_EXTENSION_HEADERS = 8,
    MAX_VLAN_TAGS = 2,
    IPSEC_NAT_PORT = 4500,
    IPV4_MORE_FRAGMENTS = 0x2000,
    IPV4_FRAGMENT_OFFSET = 0x1fff,
    IPV6_FRAGMENT_OFFSET = 0xfff8,
    VLAN_ID = 0x0fff,
};

static __always_inline void set_ipv4(struct address* address, __be32 value) {
    *address = (struct address){{0, 0, bpf_htonl(0xffff), value}};
}

static __always_inline bool is_ipv4(const struct address* address) {
    return !(address->word[0] | address->word[1]) && address->word[2] == bpf_htonl(0xffff);
}

static __always_inline __u64 mac_key(const __u8* mac) {
    const __be16* half = (const __be16*)mac;
    return (__u64)bpf_ntohs(half[0]) << 32 | (__u64)bpf_ntohs(half[1]) << 16 | bpf_ntohs(half[2]);
}

static __always_inline bool has_ports(__u8 protocol) {
    return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP ||
           protocol == IPPROTO_UDPLITE || protocol == IPPROTO_DCCP;
}

struct ipv6_header {
    __be32 first_word;
    __be16 length;
    __u8 next;
    __u8 hop_limit;
    struct address source;
    struct address destination;
};

static __always_inline void take_source_mac(const struct ethhdr* frame, struct ip_traffic* traffic) {
    __builtin_memcpy(__builtin_assume_aligned(traffic->source_mac, 2),
                     __builtin_assume_aligned(frame->h_source, 2), ETH_ALEN);
    traffic->flags |= HAS_MAC;
}

static __always_inline void take_protocol(__u8 protocol, struct ip_traffic* traffic) {
    traffic->protocol = protocol;
    traffic->flags |= HAS_PROTOCOL;
}

static __always_inline void take_ipv4(const struct iphdr* header, struct ip_traffic* traffic) {
    set_ipv4(&traffic->destination, header->daddr);
    set_ipv4(&traffic->source, header->saddr);
    traffic->payload = PAYLOAD_IPV4;
    traffic->tos = header->tos;
    take_protocol(header->protocol, traffic);
}

static __always_inline void take_ipv6(const struct ipv6_header* header, struct ip_traffic* traffic) {
    traffic->destination = header->destination;
    traffic->source = header->source;
    traffic->payload = PAYLOAD_IPV6;
    traffic->tos = bpf_ntohl(header->first_word) >> 20;
    traffic->flow_label = bpf_ntohl(header->first_word) & 0xfffff;
    traffic->flags |= HAS_FLOW_LABEL;
}

static __always_inline void take_ports(const __be16* ports, struct ip_traffic* traffic) {
    traffic->source_port = bpf_ntohs(ports[0]);
    traffic->port = bpf_ntohs(ports[1]);
    traffic->flags |= HAS_PORT;
}

static __always_inline bool is_usual_transport(__u8 protocol, const __be16* ports) {
    return protocol == IPPROTO_TCP || (protocol == IPPROTO_UDP && ports[1] != bpf_htons(IPSEC_NAT_PORT));
}

static __always_inline void parse_spi(struct __sk_buff* skb, __u32 offset, struct ip_traffic* traffic) {
    __be32 spi;
    if (bpf_skb_load_bytes(skb, offset, &spi, sizeof(spi)) == 0) {
        traffic->spi = bpf_ntohl(spi);
        traffic->flags |= HAS_SPI;
    }
}

static __always_inline void parse_transport(struct __sk_buff* skb, __u32 offset, struct ip_traffic* traffic) {
    __be16 half[2];
    if (has_ports(traffic->protocol)) {
        if (bpf_skb_load_bytes(skb, offset, half, sizeof(half))) {
            return;
        }
        take_ports(half, traffic);
        if (traffic->port == IPSEC_NAT_PORT && traffic->protocol == IPPROTO_UDP) {
            parse_spi(skb, offset + 8, traffic);
            // Four zero octets mark IKE (RFC 3948 2.2).
            if (!traffic->spi) {
                traffic->flags &= ~HAS_SPI;
            }
        }
    } else if (traffic->protocol == IPPROTO_ESP) {
        parse_spi(skb, offset, traffic);
    } else if (traffic->protocol == IPPROTO_AH) {
        parse_spi(skb, offset + 4, traffic);
    } else if (traffic->protocol == IPPROTO_ICMP || traffic->protocol == IPPROTO_ICMPV6) {
        if (bpf_skb_load_bytes(skb, offset + 4, half, sizeof(half)) == 0) {
            traffic->source_port = bpf_ntohs(half[0]);
        }
    }
}

// These two return the length of the IP headers, or 0 if they are broken.
static __always_inline __u32 parse_ipv4(struct __sk_buff* skb, __u32 offset, struct ip_traffic* traffic) {
    struct iphdr header;
    if (bpf_skb_load_bytes(skb, offset, &header, sizeof(header)) || header.ihl < 5) {
        return 0;
    }
    take_ipv4(&header, traffic);
    if (header.frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET)) {
        traffic->fragment_id = header.id;
        traffic->flags |= IS_FRAGMENT;
        if (header.frag_off & bpf_htons(IPV4_FRAGMENT_OFFSET)) {
            traffic->flags |= IS_LATER_FRAGMENT;
        }
    }
    return header.ihl * 4;
}

static __always_inline bool is_extension(__u8 next) {
    return next == IPPROTO_HOPOPTS || next == IPPROTO_ROUTING || next == IPPROTO_FRAGMENT ||
           next == IPPROTO_DSTOPTS;
}

static __always_inline __u32 parse_ipv6(struct __sk_buff* skb, __u32 offset, struct ip_traffic* traffic) {
    struct ipv6_header header;
    if (bpf_skb_load_bytes(skb, offset, &header, sizeof(header))) {
        return 0;
    }
    take_ipv6(&header, traffic);

    __u32 length = sizeof(header);
    __u8 next = header.next;
    // The 6.1 verifier takes the rolled loop's shape for an endless one.
#pragma unroll
    for (int seen = 0; seen < MAX_EXTENSION_HEADERS; ++seen) {
        if (!is_extension(next)) {
            break;
        }
        struct {
            __u8 next;
            __u8 length;
            __be16 fragment_offset;
            __u32 fragment_id;
        } extension;
        if (bpf_skb_load_bytes(skb, offset + length, &extension, sizeof(extension))) {
            return length;
        }
        if (next == IPPROTO_FRAGMENT) {
            traffic->fragment_id = extension.fragment_id;
            traffic->flags |= IS_FRAGMENT;
            if (extension.fragment_offset & bpf_htons(IPV6_FRAGMENT_OFFSET)) {
                traffic->flags |= IS_LATER_FRAGMENT;
                return length;
            }
            extension.length = 0;
        }
        length += (extension.length + 1) * 8;
        next = extension.next;
    }
    if (!is_extension(next)) {
        take_protocol(next, traffic);
    }
    return length;
}

// Adds to a zeroed `traffic` what the IP packet at `offset` says.
static __noinline bool parse_ip(struct __sk_buff* skb, __u32 offset, bool ipv6, struct ip_traffic* traffic) {
    __u32 length = ipv6 ? parse_ipv6(skb, offset, traffic) : parse_ipv4(skb, offset, traffic);
    if (!length) {
        return false;
    }
    traffic->transport_offset = length;
    if (!(traffic->flags & IS_LATER_FRAGMENT)) {
        parse_transport(skb, offset + length, traffic);
    }
    return true;
}

// Nearly every frame is TCP or UDP with nothing unusual before the ports, and can be read in place, where
// each bpf_skb_load_bytes would cost more than a tree look-up. False for the rest, with nothing written.
static __always_inline bool parse_usual_frame(const struct __sk_buff* skb, struct ip_traffic* traffic) {
    const struct ethhdr* frame = (const void*)(long)skb->data;
    const void* end = (const void*)(long)skb->data_end;
    const struct iphdr* ipv4 = (const void*)(frame + 1);
    const struct ipv6_header* ipv6 = (const void*)(frame + 1);
    const __be16* ports = (const void*)(ipv4 + 1);
    if ((const void*)(ports + 2) > end) {
        return false;
    }
    if (frame->h_proto == bpf_htons(ETH_P_IP)) {
        if (ipv4->ihl != 5 || (ipv4->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET)) ||
            !is_usual_transport(ipv4->protocol, ports)) {
            return false;
        }
        take_ipv4(ipv4, traffic);
        take_ports(ports, traffic);
    } else {
        ports = (const void*)(ipv6 + 1);
        if (frame->h_proto != bpf_htons(ETH_P_IPV6) || (const void*)(ports + 2) > end ||
            !is_usual_transport(ipv6->next, ports)) {
            return false;
        }
        take_ipv6(ipv6, traffic);
        take_protocol(ipv6->next, traffic);
        take_ports(ports, traffic);
    }
    take_source_mac(frame, traffic);
    return true;
}

static __always_inline bool carries_ip(const struct __sk_buff* skb) {
    return skb->protocol == bpf_htons(ETH_P_IP) || skb->protocol == bpf_htons(ETH_P_IPV6);
}

static __always_inline bool parse_packet(struct __sk_buff* skb, __u32 offset, struct ip_traffic* traffic) {
    return carries_ip(skb) && parse_ip(skb, offset, skb->protocol == bpf_htons(ETH_P_IPV6), traffic);
}

static __always_inline __u32 network_offset(const struct link* link) {
    return link->flags & LINK_ETHERNET ? ETH_HLEN : 0;
}

// Of two tags of one kind, the outer counts.
static __always_inline void take_tag(struct frame_traffic* frame, __be16 protocol, __u16 tag) {
    if (protocol == bpf_htons(ETH_P_8021AD) && frame->stag_vid == KEY_ABSENT) {
        frame->stag_vid = (tag & VLAN_ID) + 1;
        frame->stag_priority = (tag >> 12) + 1;
    } else if (protocol == bpf_htons(ETH_P_8021Q) && frame->ctag_vid == KEY_ABSENT) {
        frame->ctag_vid = (tag & VLAN_ID) + 1;
        frame->ctag_priority = (tag >> 12) + 1;
    }
}

static __always_inline bool parse_frame(struct __sk_buff* skb, __u32 offset, struct frame_traffic* frame) {
    struct ethhdr header __attribute__((aligned(2)));
    if (bpf_skb_load_bytes(skb, offset, &header, sizeof(header))) {
        return false;
    }
    frame->mac = mac_key(header.h_dest);
    frame->source_mac = mac_key(header.h_source);
    if (skb->vlan_present) {
        take_tag(frame, skb->vlan_proto, skb->vlan_tci);
    }
    __be16 protocol = header.h_proto;
    offset += ETH_HLEN;
    for (int seen = 0; seen < MAX_VLAN_TAGS; ++seen) {
        __be16 tag[2];
        if (protocol != bpf_htons(ETH_P_8021Q) && protocol != bpf_htons(ETH_P_8021AD)) {
            break;
        }
        if (bpf_skb_load_bytes(skb, offset, tag, sizeof(tag))) {
            return false;
        }
        take_tag(frame, protocol, bpf_ntohs(tag[0]));
        protocol = tag[1];
        offset += sizeof(tag);
    }
    frame->ethertype = bpf_ntohs(protocol);
    return true;
}
