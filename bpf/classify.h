#pragma once

// The one classifier. Each field gives the set of rules that it allows; the lowest usable rule of their
// intersection wins. Nothing here loops over rules.

#include "dns_names.h"
#include "nat64.h"
#include "parse.h"
#include "tree.h"

// Frames are kept small throughout: 6.1 rounds each up to 32 bytes, and all together may have 512.
struct layer_walk {
    const struct bank* bank;
    struct rule_set* found;
    __u32 first_layer;
    __u32 use_octets;
    // The place of FIELD_ADDRESS6 has the row of the embedded IPv4 address.
    __u32 row[FIELD_OCTET3 + 1];
};

static long add_layer(__u32 index, struct layer_walk* walk) {
    const struct bank* bank = walk->bank;
    __u32 layer = walk->first_layer + index;
    struct rule_set set = *layer_of(bank, walk->row[FIELD_ADDRESS4], layer);
    unite(&set, layer_of(bank, walk->row[FIELD_ADDRESS6], layer));
    intersect(&set, layer_of(bank, walk->row[FIELD_PROTOCOL], layer));
    intersect(&set, layer_of(bank, walk->row[FIELD_PORT], layer));
    if (walk->use_octets) {
#pragma unroll
        for (int field = FIELD_OCTET0; field <= FIELD_OCTET3; ++field) {
            intersect(&set, layer_of(bank, walk->row[field], layer));
        }
    }
    unite(walk->found, &set);
    return 0;
}

static __always_inline __u64 key_if(const struct ip_traffic* traffic, __u8 flag, __u64 value) {
    return traffic->flags & flag ? value + 1 : KEY_ABSENT;
}

struct rows {
    __u32 address;
    __u32 protocol;
    __u32 port;
    // An address that DNS64 has made matches as the IPv4 one too. For any other, this is `address` again.
    __u32 embedded;
    // The IPv4 address in host order, or NOT_EMBEDDED.
    __s64 ipv4;
};

__noinline int find_rows(const struct bank* bank, const struct ip_traffic* traffic, struct rows* rows) {
    if (!bank || !traffic || !rows) {
        return 0;
    }
    rows->address = look_up_address(bank, FIELD_ADDRESS4, traffic->payload, &traffic->destination);
    if (rows->address == ROW_EXEMPT) {
        return 0;
    }
    rows->embedded = rows->address;
    if (traffic->payload == PAYLOAD_IPV4) {
        rows->ipv4 = bpf_ntohl(traffic->destination.word[3]);
    } else {
        rows->ipv4 = embedded_ipv4(&traffic->destination);
        __u32 row = rows->ipv4 == NOT_EMBEDDED ? ROW_EXEMPT : look_up(bank, FIELD_ADDRESS4, rows->ipv4);
        rows->embedded = row == ROW_EXEMPT ? rows->address : row;
    }
    rows->protocol = look_up(bank, FIELD_PROTOCOL, key_if(traffic, HAS_PROTOCOL, traffic->protocol));
    rows->port = look_up(bank, FIELD_PORT, key_if(traffic, HAS_PORT, traffic->port));
    return 0;
}

// Adds to `allowed`, which has layer 0's addresses, the masks with holes; then applies the 3-tuples.
__noinline int match_layers(const struct bank* bank, const struct rows* rows, struct rule_set* allowed) {
    if (!bank || !rows || !allowed) {
        return 0;
    }
    struct layer_walk walk = {
        .bank = bank,
        .found = allowed,
        .first_layer = 1,
        .row = {[FIELD_ADDRESS4] = rows->address,
                [FIELD_ADDRESS6] = rows->embedded,
                [FIELD_PROTOCOL] = rows->protocol,
                [FIELD_PORT] = rows->port},
    };
    if ((bank->header.uses & USES_MASK_HOLES) && rows->ipv4 != NOT_EMBEDDED) {
        walk.use_octets = true;
#pragma unroll
        for (int octet = 0; octet < 4; ++octet) {
            walk.row[FIELD_OCTET0 + octet] =
                look_up(bank, FIELD_OCTET0 + octet, (__u8)(rows->ipv4 >> (24 - 8 * octet)));
        }
        bpf_loop(bank->header.hole_layers, add_layer, &walk, 0);
    }
    struct rule_set tuples = bank->header.without_tuples;
    walk.found = &tuples;
    walk.first_layer += bank->header.hole_layers;
    bpf_loop(bank->header.layers - walk.first_layer, add_layer, &walk, 0);
    intersect(allowed, &tuples);
    return 0;
}

static __always_inline const struct rule_set* names_for(void* map, struct name_key* key, __u32 client_kind) {
    key->client_kind = client_kind;
    return bpf_map_lookup_elem(map, key);
}

// What this client has learned of the address, else what the daemon has looked up itself.
static __always_inline const struct rule_set* learned_names(const struct bank* bank,
                                                            const struct ip_traffic* traffic) {
    struct name_key key = {.destination = traffic->destination, .epoch = bank->header.name_epoch};
    void* map = names_map_for(&key);
    const struct rule_set* anyones = map ? names_for(map, &key, CLIENT_ANY) : NULL;
    const struct rule_set* own;
    if (!anyones) {
        return NULL;
    }
    if (traffic->flags & IS_LOCAL) {
        key.client.word[0] = traffic->uid;
        own = names_for(map, &key, CLIENT_UID);
        if (!own) {
            key.client.word[0] = 0;
            own = names_for(map, &key, CLIENT_LOCAL);
        }
    } else {
        key.client = traffic->source;
        own = names_for(map, &key, CLIENT_ADDRESS);
        if (!own && (traffic->flags & HAS_MAC)) {
            key.client = (struct address){};
            __builtin_memcpy(&key.client, traffic->source_mac, sizeof(traffic->source_mac));
            own = names_for(map, &key, CLIENT_MAC);
        }
    }
    return own ? own : anyones;
}

__noinline int match_names(const struct bank* bank, const struct ip_traffic* traffic,
                           struct rule_set* matched) {
    if (!bank || !traffic || !matched) {
        return 0;
    }
    struct rule_set unproven = bank->header.with_names;
    intersect(&unproven, matched);
    if (is_empty(&unproven)) {
        return 0;
    }
    const struct rule_set* named = learned_names(bank, traffic);
    EACH_WORD(i) {
        matched->word[i] &= ~unproven.word[i] | (named ? named->word[i] : 0);
    }
    return 0;
}

static __always_inline void narrow(const struct bank* bank, enum field field, __u64 key,
                                   struct rule_set* matched) {
    intersect(matched, record(bank, look_up(bank, field, key)));
}

static __always_inline void choose(const struct plan* plan, struct decision* decision) {
    EACH_WORD(i) {
        __u64 usable = decision->matched.word[i] & plan->usable.word[i];
        if (usable) {
            __u32 rule = i * 64 + lowest_bit(usable);
            // Or clang 19 drops the mask, which the verifier needs.
            barrier_var(rule);
            rule &= MAX_RULES - 1;
            decision->rule = rule;
            decision->verdict = plan->verdict[rule];
            return;
        }
    }
    decision->verdict = is_empty(&decision->matched) ? plan->unmatched_verdict : plan->failed_verdict;
    decision->rule = decision->verdict == VERDICT_REFUSE ? NO_RULE : plan->unmatched_rule;
}

// Takes the application from `decision`, and fills in the rest.
__noinline int classify(const struct bank* bank, const struct ip_traffic* traffic,
                        struct decision* decision) {
    if (!bank || !traffic || !decision) {
        return 0;
    }
    struct rows rows = {};
    find_rows(bank, traffic, &rows);
    if (rows.address == ROW_EXEMPT) {
        *decision = (struct decision){.rule = NO_RULE, .app = decision->app, .exempt = true};
        return 0;
    }
    struct rule_set* matched = &decision->matched;
    *matched = *layer_of(bank, rows.address, 0);
    if (rows.embedded != rows.address) {
        unite(matched, layer_of(bank, rows.embedded, 0));
    }
    if (bank->header.layers > 1) {
        match_layers(bank, &rows, matched);
    }
    const struct plan* plan = &bank->plans[decision->app][traffic->payload & 1];
    const struct rule_set* protocols = layer_of(bank, rows.protocol, 0);
    const struct rule_set* ports = layer_of(bank, rows.port, 0);
    EACH_WORD(i) {
        matched->word[i] &= plan->eligible.word[i] & protocols->word[i] & ports->word[i];
        barrier();
    }
    if (bank->header.uses & USES_PACKET_FIELDS) {
        narrow(bank, FIELD_TOS, traffic->tos, matched);
        narrow(bank, FIELD_FLOW_LABEL, key_if(traffic, HAS_FLOW_LABEL, traffic->flow_label), matched);
        narrow(bank, FIELD_SPI, key_if(traffic, HAS_SPI, traffic->spi), matched);
    }
    if (bank->header.uses & USES_NAMES) {
        match_names(bank, traffic, matched);
    }
    choose(plan, decision);
    return 0;
}

__noinline int classify_frame(const struct bank* bank, const struct frame_traffic* frame,
                              struct decision* decision) {
    if (!bank || !frame || !decision) {
        return 0;
    }
    const struct plan* plan = &bank->plans[decision->app][PAYLOAD_ETHERNET];
    struct rule_set* matched = &decision->matched;
    *matched = plan->eligible;
    narrow(bank, FIELD_MAC, frame->mac, matched);
    narrow(bank, FIELD_CTAG_VID, frame->ctag_vid, matched);
    narrow(bank, FIELD_STAG_VID, frame->stag_vid, matched);
    narrow(bank, FIELD_CTAG_PRIORITY, frame->ctag_priority, matched);
    narrow(bank, FIELD_STAG_PRIORITY, frame->stag_priority, matched);
    narrow(bank, FIELD_ETHERTYPE, frame->ethertype, matched);
    choose(plan, decision);
    return 0;
}
