#pragma once

// Reading a bank's arena. Masking every cell number is what proves the bounds to the verifier.

#include "maps.h"

static __always_inline __u32 cell(const struct bank* bank, __u32 index) {
    return bank->cells[index & (ARENA_CELLS - 1)];
}

// Nodes and rule sets start on even cells.
static __always_inline const void* record(const struct bank* bank, __u32 index) {
    return &bank->cells[index & (ARENA_CELLS - 2)];
}

// Global, so that its loop is verified once and not at every call.
__noinline __u32 descend(const struct bank* bank, __u32 reference, __u64 high, __u64 low) {
    if (!bank) {
        return 0;
    }
#pragma clang loop unroll(disable)
    for (int depth = 0; depth < MAX_TREE_DEPTH && (reference & TREE_NODE); ++depth) {
        const struct tree_node* node = record(bank, reference);
        __u64 key = node->low_half ? low : high;
        __u64 child = 0;
        if (key >= node->base) {
            child = ((key - node->base) >> (node->shift & 63)) + 1;
            child = child < node->last ? child : node->last;
        }
        reference = cell(bank, reference + sizeof(*node) / sizeof(__u32) + child);
    }
    return reference;
}

static __always_inline __u32 look_up(const struct bank* bank, enum field field, __u64 key) {
    // The tree of a field that no rule uses is a bare leaf.
    __u32 root = bank->header.root[field];
    return root & TREE_NODE ? descend(bank, root, key, 0) : root;
}

// `field` is the IPv4 one of a pair.
static __always_inline __u32 look_up_address(const struct bank* bank, enum field field, __u8 payload,
                                             const struct address* address) {
    if (payload == PAYLOAD_IPV4) {
        return look_up(bank, field, bpf_ntohl(address->word[3]));
    }
    return descend(bank, bank->header.root[field + 1],
                   (__u64)bpf_ntohl(address->word[0]) << 32 | bpf_ntohl(address->word[1]),
                   (__u64)bpf_ntohl(address->word[2]) << 32 | bpf_ntohl(address->word[3]));
}

static __always_inline const struct rule_set* layer_of(const struct bank* bank, __u32 row, __u32 layer) {
    return record(bank, cell(bank, row + layer));
}

// NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a name to declare.
#define EACH_WORD(index) _Pragma("unroll") for (int index = 0; (index) < MAX_RULES / 64; ++(index))

static __always_inline void intersect(struct rule_set* set, const struct rule_set* other) {
    EACH_WORD(i) {
        set->word[i] &= other->word[i];
        // Or clang keeps whole sets in flight, and spills them to a stack that has no room.
        barrier();
    }
}

static __always_inline void unite(struct rule_set* set, const struct rule_set* other) {
    EACH_WORD(i) {
        set->word[i] |= other->word[i];
        barrier();
    }
}

static __always_inline bool is_empty(const struct rule_set* set) {
    return !(set->word[0] | set->word[1] | set->word[2] | set->word[3]);
}

// BPF has no instruction for this: it counts the bits below the lowest one.
static __always_inline __u32 lowest_bit(__u64 word) {
    word = (word & -word) - 1;
    // Or clang 19 makes a table look-up of it.
    barrier_var(word);
    word -= (word >> 1) & 0x5555555555555555;
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333);
    word = (word + (word >> 4)) & 0x0f0f0f0f0f0f0f0f;
    return (word * 0x0101010101010101) >> 56;
}
