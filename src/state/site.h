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
    struct subnet subnets[MAX_SUBNETS];
};

/* False if the kernel cannot be asked. `ageing` gets the deprecated subnets as well: a network that
 * renumbers leaves those, while a move takes them away. */
bool site_read(struct site *site, struct site *ageing);

bool site_has(const struct site *site, const struct subnet *subnet);
bool site_includes(const struct site *site, const struct site *part);

/* Identify this thread's network namespace, and this boot. 0 if unknown. */
uint64_t site_namespace(void);
uint64_t site_boot(void);
