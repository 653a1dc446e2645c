/* The host's IPv6 subnets: enough to tell that a state was learned somewhere else. */
#pragma once

#include "core/base.h"

enum {
    MAX_SUBNETS = 32,
};

struct subnet {
    uint32_t ifindex;
    uint8_t bits[8];
};

/* The /64 of each usable global IPv6 address, so that temporary addresses change nothing. */
struct subnet_list {
    uint32_t count;
    uint32_t is_partial; /* the host may have more */
    struct subnet subnets[MAX_SUBNETS];
};

enum subnets_change {
    SUBNETS_SAME,    /* also when the kernel cannot be asked */
    SUBNETS_CHANGED, /* a subnet is new, deprecated or gone, as when a network renumbers */
    SUBNETS_GONE,    /* all of one link's are gone, so the host may have moved */
};

struct in6_addr;

void subnets_read(struct subnet_list *list);
void subnets_add(struct subnet_list *list, uint32_t ifindex, const struct in6_addr *address);

enum subnets_change subnets_compare(const struct subnet_list *known);
