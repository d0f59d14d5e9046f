#pragma once

// What the BPF programs and the daemon share. Integers are in host order unless their type says otherwise,
// and all padding is explicit, so both sides agree on any CPU.

#include <linux/types.h>

#ifdef __cplusplus
#define URSPD_SIZE(type, size) static_assert(sizeof(struct type) == (size))
namespace urspd::kernel {
#else
#define URSPD_SIZE(type, size) _Static_assert(sizeof(struct type) == (size), #type)
#endif

enum {
    // Part of the maps' pin path. Raise it when a structure here changes its meaning.
    MAP_FORMAT = 1,

    MAX_RULES = 256,
    MAX_APPS = 256,
    MAX_PATHS = 64,
    MAX_LAN_PORTS = 32,
    LINK_SLOTS = 64,
    LINK_TABLES = 8,
    MAX_CGROUP_DEPTH = 16,
    ARENA_CELLS = 1 << 19,
    // A node splits its keys' span at least eightfold, and an IPv6 address has two halves.
    MAX_TREE_DEPTH = 52,
    COPIES_RING_SIZE = 1 << 18,
    DATAGRAM_FLOW_SECONDS = 120,
};

// What to do with a flow. Path n is VERDICT_FIRST_PATH + n.
enum { VERDICT_UNSTEERED, VERDICT_HOLD, VERDICT_REFUSE, VERDICT_FIRST_PATH };

// The configured mark bits hold, from the top: a bit that says "steered", a code, and a flag. On the way in,
// the flag asks for a connection-tracking zone; on the way out, it marks a reply, whose source is not ours to
// check. A steered packet's code is its verdict; these are the codes of the others.
enum {
    CODE_MAIN = 1,
    // A socket whose packets are judged one flow at a time.
    CODE_UNDECIDED = 2,
};

enum { PAYLOAD_IPV4, PAYLOAD_IPV6, PAYLOAD_ETHERNET, PAYLOAD_COUNT };

// IPv4 is held as ::ffff:a.b.c.d.
struct address {
    __be32 word[4];
};

// Bit n is the rule of precedence n.
struct rule_set {
    __u64 word[MAX_RULES / 64];
};

// Every field is looked up in a radix tree over ranges, stored in the bank's arena. A reference is either
// TREE_NODE plus the cell of a node, or a leaf's value.
#define TREE_NODE 0x80000000U

// Followed by last + 1 references: keys below `base` take the first, and the others
// number 1 + ((key - base) >> shift), or the last.
struct tree_node {
    __u64 base;
    __u8 shift;
    // Keys have two 64-bit halves; only IPv6 addresses use the low one.
    __u8 low_half;
    __u16 padding;
    __u32 last;
};
URSPD_SIZE(tree_node, 16);

enum field {
    // Leaves are the cell of a row: one cell per layer, each the cell of a rule set.
    FIELD_ADDRESS4,
    FIELD_ADDRESS6,
    FIELD_PROTOCOL,
    FIELD_PORT,
    FIELD_OCTET0,
    FIELD_OCTET1,
    FIELD_OCTET2,
    FIELD_OCTET3,
    // Leaves are the cell of a rule set.
    FIELD_TOS,
    FIELD_FLOW_LABEL,
    FIELD_SPI,
    FIELD_MAC,
    FIELD_CTAG_VID,
    FIELD_STAG_VID,
    FIELD_CTAG_PRIORITY,
    FIELD_STAG_PRIORITY,
    FIELD_ETHERTYPE,
    // Leaves are an application.
    FIELD_SOURCE4,
    FIELD_SOURCE6,
    FIELD_SOURCE_MAC,
    FIELD_UID,
    FIELD_COUNT
};

// The key of a field that traffic may lack is its value plus one, or this.
enum { KEY_ABSENT = 0 };
// The leaf of an address that is never steered.
enum { ROW_EXEMPT = 0 };

// Look-ups that a policy does not need are left out.
enum {
    USES_PACKET_FIELDS = 1 << 0,
    USES_NAMES = 1 << 1,
    USES_MASK_HOLES = 1 << 2,
    USES_LAN_APPS = 1 << 3,
};

enum { NO_RULE = MAX_RULES };

// What each rule means for one application and payload. It changes in place as sessions come and go.
struct plan {
    // The non-default rules that such traffic can match at all.
    struct rule_set eligible;
    // The rules whose routes have not all failed.
    struct rule_set usable;
    __u8 verdict[MAX_RULES];
    __u8 unmatched_verdict;
    __u8 failed_verdict;
    __u16 unmatched_rule;
    __u32 padding;
};
URSPD_SIZE(plan, 328);

struct bank_header {
    __u32 root[FIELD_COUNT];
    __u32 uses;
    // Layer 0 has the plain components. A conjunction inside an OR takes its rule's bit in a further layer:
    // first IPv4 masks with holes, then IP 3-tuples.
    __u32 hole_layers;
    __u32 layers;
    __u32 name_epoch;
    // Some plan does something with Ethernet frames. Changes with the plans.
    __u32 steers_frames;
    struct rule_set without_tuples;
    struct rule_set with_names;
};
URSPD_SIZE(bank_header, 168);

// One whole policy. There are two, and control.bank says which is in force.
struct bank {
    struct bank_header header;
    struct plan plans[MAX_APPS][PAYLOAD_COUNT];
    // The slack lets the verifier see that whatever starts in the arena also ends in it.
    __u32 cells[ARENA_CELLS + sizeof(struct rule_set) / sizeof(__u32)];
};

struct path {
    // 0 for a path that does not exist.
    __u32 ifindex;
    struct address source[2];
};
URSPD_SIZE(path, 36);

enum {
    LINK_ETHERNET = 1 << 0,
    LINK_BRIDGE = 1 << 1,
    // Has a path.
    LINK_EGRESS = 1 << 2,
    // Carries nothing but its own sources, steered or not.
    LINK_EXCLUSIVE = 1 << 3,
    LINK_ETHERNET_SESSION = 1 << 4,
    LINK_UPLINK = 1 << 5,
    LINK_LAN = 1 << 6,
    // A LAN link itself, not a port of one.
    LINK_WATCHES_DNS = 1 << 7,
    // An uplink without uplink_egress.
    LINK_UNGUARDED = 1 << 8,
    // The user's CLAT, which takes IPv4 and gives it back as IPv6.
    LINK_CLAT = 1 << 9,
    // Carries unsteered traffic too, since the system has no default route of its own.
    LINK_LAST_RESORT = 1 << 10,
    // Neither a LAN nor an uplink, such as a bridge of containers. It is listed only where there is a last
    // resort.
    LINK_INSIDE = 1 << 11,
    // Unsteered traffic that comes in by it would have to wait for the last resort.
    LINK_MAY_WAIT = 1 << 12,
};

struct prefix {
    struct address bits;
    struct address mask;
};

struct link {
    __u32 flags;
    __u8 app;
    __u8 path;
    __u8 router_mac[6];
    __be32 address4;
    struct prefix own6;
    struct prefix delegated6;
};
URSPD_SIZE(link, 80);

struct link_slot {
    __u32 ifindex;
    struct link link;
};

// It never changes while it is in force, nor while a program that found it in force is still running.
struct link_table {
    // RFC 6052 2.2. A length of 0 stands for none.
    struct address nat64_prefix;
    __u32 nat64_length;
    __u32 lan_port_count;
    __u32 lan_ports[MAX_LAN_PORTS];
    struct path paths[MAX_PATHS];
    // Copies of the `links` map's entries, each at its ifindex modulo the size, to spare a hash look-up.
    struct link_slot slots[LINK_SLOTS];
};
URSPD_SIZE(link_table, 7832);

// They take turns, so that a burst of changes need not wait for readers.
struct link_tables {
    __u32 in_force;
    struct link_table table[LINK_TABLES];
};

// The first release's programs have their links in the `reserved` members, and go on reading them until an
// upgrade has replaced the last of those programs.
struct control {
    __u64 netns_cookie;
    __u32 bank;
    __u32 mark_mask;
    __u32 code_shift;
    // Unshifted.
    __u32 steered_bit;
    __u32 hold_ifindex;
    __u16 reserved_count;
    __u16 has_cgroup_apps;
    // The source of local packets that wait for a session.
    struct address placeholder[2];
    __u8 reserved[7808];
    // Set by traffic on a link, at the link's own path, and cleared by the daemon.
    __u8 used[MAX_PATHS];
};
URSPD_SIZE(control, 7936);

// Set by traffic on a link, at the link's own path, and cleared by the daemon.
struct signs {
    __u8 heard;
    // It was only an ICMP error that came, which the modem itself may make.
    __u8 rebuffed;
    // These are not kept up while `heard` is set.
    __u8 sent;
    // It was TCP that calls for an answer.
    __u8 asked;
    // The link has looked for a neighbour, and one has answered.
    __u8 solicited;
    __u8 resolved;
    __u8 padding[2];
};

struct activity {
    // By path, and then by payload.
    struct signs of_path[MAX_PATHS][2];
};

// A prefix that a session carries untranslated. The length counts the bits of `ifindex` too.
struct routed_key {
    __u32 length;
    __u32 ifindex;
    struct address address;
};
URSPD_SIZE(routed_key, 24);

// Of a forwarded packet that is to wait.
struct arrival_key {
    struct address source;
    __u16 source_port;
    // UDP's, or 0.
    __u16 length;
    __u32 protocol;
};
URSPD_SIZE(arrival_key, 24);

// What the daemon's copy of such a packet does not show, or no longer shows after the firewall.
struct arrival {
    // Of the datagrams that an offload has joined in it, or 0.
    __u16 segment_size;
    __u8 tos;
    __u8 padding;
};

// The value of `sources` for a LAN address of the router; otherwise the link that owns the address.
enum { OWNER_LAN = 0 };

enum { CLIENT_ANY, CLIENT_ADDRESS, CLIENT_MAC, CLIENT_UID, CLIENT_LOCAL };

// `client` holds an address; or a MAC address in its first six octets; or a uid in host order in its first
// word; or nothing. The rest is zero.
struct name_key {
    struct address destination;
    struct address client;
    __u32 client_kind;
    __u32 epoch;
};
URSPD_SIZE(name_key, 40);

enum {
    HAS_PROTOCOL = 1 << 0,
    HAS_PORT = 1 << 1,
    HAS_FLOW_LABEL = 1 << 2,
    HAS_SPI = 1 << 3,
    HAS_MAC = 1 << 4,
    IS_LOCAL = 1 << 5,
    IS_FRAGMENT = 1 << 6,
    IS_LATER_FRAGMENT = 1 << 7,
};

// The classifier's input for IP.
struct ip_traffic {
    struct address destination;
    struct address source;
    __u32 spi;
    __u32 flow_label;
    __u32 uid;
    __u32 fragment_id;
    __u16 port;
    // Or an ICMP echo's identifier.
    __u16 source_port;
    // From the start of the IP header.
    __u16 transport_offset;
    __u8 source_mac[6];
    __u8 payload;
    __u8 protocol;
    __u8 tos;
    __u8 flags;
};
URSPD_SIZE(ip_traffic, 64);

// The classifier's input for Ethernet, as tree keys.
struct frame_traffic {
    __u64 mac;
    __u64 source_mac;
    __u32 ctag_vid;
    __u32 stag_vid;
    __u32 ctag_priority;
    __u32 stag_priority;
    __u32 ethertype;
    __u32 padding;
};
URSPD_SIZE(frame_traffic, 40);

struct decision {
    struct rule_set matched;
    __u16 rule;
    __u8 app;
    __u8 verdict;
    __u8 exempt;
    __u8 padding[3];
};
URSPD_SIZE(decision, 40);

enum { INSPECT_TRAFFIC, INSPECT_FORWARDED, INSPECT_LOCAL, INSPECT_FRAME };

// Who sent a local packet that went to the daemon.
struct origin {
    // What its socket is bound to, which the wrong link's NAT may have replaced. The port is TCP's or UDP's.
    struct address source;
    __u16 source_port;
    __u16 padding_after_port;
    __u32 uid;
    __u8 app;
    // It was taken off the wrong link, so what connection tracking says of its flow is wrong too.
    __u8 diverted;
    // Where its flow belongs, or VERDICT_HOLD if that is open.
    __u8 verdict;
    // It is a raw socket.
    __u8 raw;
};

// A question to the loaded classifier, followed by the packet or frame if there is one.
struct inspection {
    // BPF_PROG_TEST_RUN reads an Ethernet header here.
    __u8 unused[16];
    __u32 mode;
    __u32 ifindex;
    struct ip_traffic traffic;
    struct decision decision;
    struct origin origin;
    __u16 understood;
    __u16 has_origin;
};
URSPD_SIZE(inspection, 160);

// A frame that waits for an Ethernet session, or a local packet that was on the wrong link. Its octets
// follow.
// One with no octets says that a sign of a session has been set.
struct copy {
    // 0 for a local packet.
    __u32 ifindex;
    __u32 length;
    // Of the datagrams that an offload has joined in it, or 0.
    __u32 segment_size;
    // An offloaded tag; `tag_protocol` is 0 without one.
    __be16 tag_protocol;
    __be16 tag;
};
URSPD_SIZE(copy, 16);

struct rule_counters {
    // From the LAN.
    __u64 packets;
    __u64 bytes;
    // Of the router's own sockets.
    __u64 flows;
};

enum event {
    EVENT_REFUSED,
    EVENT_WRONG_LINK,
    EVENT_FOREIGN_SOURCE,
    EVENT_DIVERTED,
    EVENT_NOT_COPIED,
    EVENT_COUNT
};

#ifdef __cplusplus
}  // namespace urspd::kernel
#endif
