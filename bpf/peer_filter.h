/* The IPv4 peers that the CLAT refuses or treats apart. This changes while it runs, and both
 * engines read it. */
#pragma once

#include <linux/types.h>

enum {
    MAX_FILTER_RANGES = 64,
};

struct range_list {
    __u32 count;
    struct {
        __be32 base;
        __be32 mask;
    } items[MAX_FILTER_RANGES];
};

struct peer_filter {
    struct range_list own_subnets;      /* no packet comes in from these */
    struct range_list routed_to_us;     /* but from these, such as a VPN's server in its subnet */
    struct range_list narrow_paths;     /* packets without DF are split for these */
    struct range_list silent_resolvers; /* no DNS query goes out to these */
    struct range_list destinations;     /* unless it is empty, nothing goes out but to these */
};

/* The verifier checks a global function once, and an inlined loop anew for each path that leads to
 * it, which would take half a second at each start. It takes the pointer for one that may be NULL.
 */
#ifdef __bpf__
#define CHECKED_ONCE __attribute__((noinline))
#else
#define CHECKED_ONCE static inline
#endif
#define INLINED static inline __attribute__((always_inline))

CHECKED_ONCE int range_list_search(const struct range_list *list, __be32 address)
{
    for (__u32 i = 0; list && i < MAX_FILTER_RANGES && i < list->count; i++)
        if ((address & list->items[i].mask) == list->items[i].base)
            return 1;
    return 0;
}

INLINED _Bool range_list_has(const struct range_list *list, __be32 address)
{
    return list->count && range_list_search(list, address);
}

INLINED _Bool peer_filter_lets_in(const struct peer_filter *filter, __be32 address)
{
    return !range_list_has(&filter->own_subnets, address) ||
           range_list_has(&filter->routed_to_us, address);
}

/* `port` is 0 for a packet that shows none. */
INLINED _Bool peer_filter_lets_out(const struct peer_filter *filter, __be32 address, __u16 port)
{
    return (!filter->destinations.count || range_list_has(&filter->destinations, address)) &&
           !(port == 53 && range_list_has(&filter->silent_resolvers, address));
}
