#pragma once

// What slow_reader.bpf.c and its test share.

#include <linux/types.h>

// What it looks up, besides the bank and path 0. The source is 10.0.0.1.
enum { READ_LINK = 7, READ_SOURCE = 0x0a000001, READ_CGROUP = 99 };

enum {
    CHANGED_BANK = 1 << 0,
    CHANGED_LINK_SLOT = 1 << 1,
    CHANGED_LINK_ENTRY = 1 << 2,
    CHANGED_PATH = 1 << 3,
    CHANGED_SOURCE = 1 << 4,
    CHANGED_CGROUP = 1 << 5,
    FOUND_NOTHING = 1 << 6,
};

struct reading {
    __u64 nanoseconds;
    __u64 begun;
};
