// Stands for a program that is preempted halfway: it looks up what the real ones do, keeps the pointers for a
// while, and returns what has changed under them.

#include "slow_reader.h"
#include "../../../bpf/leases.h"
#include "../../../bpf/marks.h"

MAP(reading, ARRAY, 1, __u32, struct reading, BPF_F_MMAPABLE);

enum { MOST_TURNS = 1 << 23 };

static long is_over(__u32 turn __attribute__((unused)), const __u64* end) {
    return bpf_ktime_get_ns() > *end;
}

static long linger(__u32 turn, __u64* end) {
    bpf_loop(MOST_TURNS, is_over, end, 0);
    return is_over(turn, end);
}

SEC("tc")
int read_slowly(struct __sk_buff* skb __attribute__((unused))) {
    __u32 only = 0;
    volatile struct reading* order = bpf_map_lookup_elem(&reading, &only);
    const struct control* state = get_control();
    if (!order || !state) {
        return FOUND_NOTHING;
    }
    struct address source = {{0, 0, bpf_htonl(0xffff), bpf_htonl(READ_SOURCE)}};
    __u64 cgroup = READ_CGROUP;
    const volatile struct bank* bank = get_bank(state);
    const volatile struct link* slotted = get_link(READ_LINK);
    const volatile struct link* crowded_out = get_link(READ_LINK + LINK_SLOTS);
    const volatile struct path* path = path_of(VERDICT_FIRST_PATH);
    const volatile __u32* owner = bpf_map_lookup_elem(&sources, &source);
    const volatile __u8* app = bpf_map_lookup_elem(&cgroup_apps, &cgroup);
    if (!bank || !slotted || !crowded_out || !path || !owner || !app) {
        return FOUND_NOTHING;
    }
    const __u32 before[] = {bank->header.name_epoch,
                            slotted->address4,
                            crowded_out->address4,
                            path->source[1].word[3],
                            *owner,
                            *app};
    order->begun = true;
    __u64 end = bpf_ktime_get_ns() + order->nanoseconds;
    bpf_loop(MOST_TURNS, linger, &end, 0);
    return (bank->header.name_epoch != before[0]) * CHANGED_BANK |
           (slotted->address4 != before[1]) * CHANGED_LINK_SLOT |
           (crowded_out->address4 != before[2]) * CHANGED_LINK_ENTRY |
           (path->source[1].word[3] != before[3]) * CHANGED_PATH | (*owner != before[4]) * CHANGED_SOURCE |
           (*app != before[5]) * CHANGED_CGROUP;
}
