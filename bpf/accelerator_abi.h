/* What the BPF program and its loader share. */
#pragma once

#include <linux/types.h>

enum {
    MAX_PASSED_RANGES = 20,
};

/* Constant while it is loaded, so the kernel drops the code that they rule out. */
struct accelerator_settings {
    __u64 prefix_high; /* the two halves, as numbers */
    __u64 prefix_low;
    __u32 prefix_length;
    __be32 ipv4;
    __be32 ipv6[4];
    __be32 next_hop[4];
    __u32 tun;
    __u32 uplink;
    __u32 link_header_size;
    __u32 mtu;
    __u32 splits_packets; /* some of those without DF, although they fit the link */
    __u32 largest_mss;
    __u32 accepts_connections;
    __u32 first_port; /* 0, unless `ipv6` is the host's own, which then has the lower ports */
    /* The peers to leave to the translator process, as numbers. */
    __u32 passed_count;
    __u32 passed_bases[MAX_PASSED_RANGES];
    __u32 passed_masks[MAX_PASSED_RANGES];
};

struct accelerator_counters {
    __u64 sent;
    __u64 received;
};
