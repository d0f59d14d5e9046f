#pragma once

// What the DNS programs and the daemon share. MAP_FORMAT covers it.

#include "shared.h"

#ifdef __cplusplus
namespace urspd::kernel {
#endif

enum {
    DNS_PORT = 53,
    DNS_RING_SIZE = 1 << 19,
    DNS_TICKETS = 256,
    DNS_SOURCE_GROUPS = 64,
    DNS_ARCHIVE_BLOCK = 960,
    // The SO_PRIORITY of the daemon's own DNS sockets. Setting it takes a privilege.
    DNS_OWN_PRIORITY = 0x55530000,
    // The bit of a name epoch whose entries are in `spare_names`, not in `names`.
    DNS_SPARE_EPOCH = 1 << 30,
};

enum {
    DNS_TO_CLIENT = 1 << 0,
    // Of a local socket, not a LAN link.
    DNS_LOCAL = 1 << 1,
    DNS_CONNECTED = 1 << 2,
    DNS_TCP = 1 << 3,
    // The copy in the ring is all that is left of the packet.
    DNS_HELD = 1 << 4,
    // The socket is bound to a link.
    DNS_BOUND = 1 << 5,
    // `server` is where the program sent this question, whatever NAT has made of it.
    DNS_ADDRESSED = 1 << 6,
};

// A record of the ring, followed by the packet.
struct dns_record {
    // CLOCK_MONOTONIC
    __u64 nanoseconds;
    __u64 socket;
    struct address server;
    __u32 uid;
    __u32 ifindex;
    __u32 length;
    // Written to dns_control.tickets, it lets this packet pass once.
    __u32 ticket;
    // Not 0 for TCP segments or UDP datagrams that GRO or GSO has joined: the payload of each but the last.
    __u16 segment_size;
    // From the start of the IP header.
    __u16 transport_offset;
    __u8 network_offset;
    __u8 flags;
    __u16 padding;
};
URSPD_SIZE(dns_record, 56);

static inline __attribute__((always_inline)) __u32 dns_mix(__u32 hash, __u32 value) {
    hash = (hash ^ value) * 0x9e3779b1;
    // Twice, or the last octet of an address would not reach the low bits on a little-endian CPU.
    hash = (hash ^ (hash >> 16)) * 0x9e3779b1;
    return hash ^ (hash >> 16);
}

// A packet's ticket, from its length and three words as they lie in it: the end of the client's address, both
// ports, and the TCP sequence number or the start of the DNS message.
static inline __attribute__((always_inline)) __u32 dns_ticket(__u32 length, __u32 address, __u32 ports,
                                                              __u32 content) {
    return dns_mix(dns_mix(dns_mix(length, address), ports), content) | 1U << 31;
}

// Mapped by the daemon and by its relief process.
struct dns_control {
    // DNS_HOLD_*
    __u32 hold;
    // Holding stops when held answers have gone unserved for this many milliseconds.
    __u32 patience;
    // In milliseconds; 0 when none waits.
    __u32 unserved_since;
    // The position in the ring before which every held answer has been sent on.
    __u32 released;
    __u32 last_epoch;
    __u32 overruns;
    // Packets that passed unseen for lack of room.
    __u32 missed;
    __u32 crowded;
    // Records of each group of clients since the ring became crowded.
    __u8 admitted[DNS_SOURCE_GROUPS];
    __u32 tickets[DNS_TICKETS];
};
URSPD_SIZE(dns_control, 1120);

enum { DNS_HOLD_LAN = 1 << 0, DNS_HOLD_LOCAL = 1 << 1 };

struct dns_archive_key {
    __u32 page;
    __u32 block;
};

struct dns_archive_block {
    __u8 octets[DNS_ARCHIVE_BLOCK];
};

#ifdef __cplusplus
}  // namespace urspd::kernel
#endif
