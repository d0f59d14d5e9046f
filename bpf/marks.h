#pragma once

// Between verdicts and the configured bits of a packet's mark.

#include "maps.h"

static __always_inline __u32 code_of(const struct control* state, __u32 mark) {
    return (mark & state->mark_mask) >> (state->code_shift & 31);
}

static __always_inline __u32 with_code(const struct control* state, __u32 mark, __u32 code) {
    return (mark & ~state->mark_mask) | (code << (state->code_shift & 31));
}

static __always_inline __u32 code_for(const struct control* state, __u32 verdict) {
    return verdict == VERDICT_UNSTEERED ? CODE_MAIN : state->steered_bit | verdict;
}

static __always_inline __u32 verdict_of(const struct control* state, __u32 code) {
    return code & state->steered_bit ? code & ~state->steered_bit : VERDICT_UNSTEERED;
}

static __always_inline __u32 flag_bit(const struct control* state) {
    return state->mark_mask & -state->mark_mask;
}

// Null unless the verdict names a path that exists.
static __always_inline const struct path* path_of(__u32 verdict) {
    const struct link_table* table = get_link_table();
    if (!table) {
        return NULL;
    }
    __u32 index = verdict - VERDICT_FIRST_PATH;
    __u32 slot = index;
    // The barriers keep clang from dropping the mask and the caller's null check, which the verifier needs.
    barrier_var(slot);
    const struct path* path = &table->paths[slot & (MAX_PATHS - 1)];
    path = index < MAX_PATHS && path->ifindex ? path : NULL;
    barrier_var(path);
    return path;
}
