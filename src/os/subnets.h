/* Where the host is: enough to tell that a state was learned somewhere else. */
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
struct site {
    uint32_t count;
    uint32_t is_partial; /* the host has more */
    struct subnet subnets[MAX_SUBNETS];
};

enum site_change {
    SITE_SAME,    /* also when the kernel cannot be asked */
    SITE_CHANGED, /* a subnet is new, or deprecated, as when a network renumbers */
    SITE_LEFT,    /* a subnet is gone, so the host may have moved */
};

/* Adds the subnets of one interface, or with 0 those of all, as far as there is room. */
void site_add(struct site *site, uint32_t ifindex);

enum site_change site_compare(const struct site *known);

/* Identify this thread's network namespace, and this boot. 0 if unknown. */
uint64_t site_namespace(void);
uint64_t site_boot(void);
