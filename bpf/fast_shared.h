#pragma once

// What the fast path's programs and the daemon share. docs/fast-path.md has the design.

#include "shared.h"

#ifdef __cplusplus
namespace urspd::kernel {
#endif

enum {
    // On each CPU. The daemon makes fewer where there are more than two.
    LEASE_BUCKETS = 2048,
    MAX_CONNECTIONS = 8192,
    CLOSING_STRIPES = 256,
    REQUESTS_RING_SIZE = 1 << 16,
    ADMISSION_SECONDS = 8,
};

// One direction of a connection, with the octets that its packets have.
struct flow_ends {
    // The source and then the destination. IPv4 needs only the first word.
    __u64 addresses[4];
    __be16 source_port;
    __be16 port;
    __u8 protocol;
    __u8 payload;
    __u16 padding;
};
URSPD_SIZE(flow_ends, 40);

// The daemon's word that a flow's packets may pass connection tracking by.
struct admission {
    struct flow_ends translated;
    // In nanoseconds of CLOCK_MONOTONIC.
    __u64 until;
    // Into `closings`, and the same for both directions.
    __u32 stripe;
    __u32 padding;
};
URSPD_SIZE(admission, 56);

struct fast_link {
    // The link that routing sees its packets come in by, such as a port's bridge; or 0 if no lease may start
    // here.
    __u32 routed_as;
    // A lease may lead here.
    __u32 is_way_out;
};

struct fast_control {
    // A lease holds only in the generation in which it was granted. The fast path is on while this is odd.
    __u32 generation;
    __u32 lease_jiffies;
    __u32 bucket_mask;
    __u32 padding;
    // Each goes up when a TCP connection of its stripe closes, which ends their leases on all CPUs.
    __u32 closings[CLOSING_STRIPES];
};

// Forwarded packets, on one CPU.
struct fast_tally {
    __u64 replayed;
    __u64 routed;
};
URSPD_SIZE(fast_tally, 16);

#ifdef __cplusplus
}  // namespace urspd::kernel
#endif
