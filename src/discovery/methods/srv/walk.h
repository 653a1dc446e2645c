/* Finds the _nat64._ipv6 SRV records that apply to a local domain. */
#pragma once

#include "discovery/method.h"

#define NAT64_SERVICE "_nat64._ipv6"

extern const char *const dns64_services[2]; /* UDP, then TCP */

struct service_name {
    char text[NAME_SIZE + 16];
};

struct service_name service_name(const char *service, const char *domain);

struct walk {
    const char *level;         /* the domain that has the records */
    const struct reply *reply; /* NULL if no level has any */
    struct offer terms;        /* the trust, expiry and faults of the way there */
};

/* Asks all levels at once, without waiting. */
void walk_start(struct client *dns, const struct local_domain *domain);

/* Waits for the levels from the most specific up, as far as needed. */
struct walk walk_finish(struct discovery *discovery, const struct local_domain *domain);

/* Makes an offer depend on one more reply. */
void offer_depend_on(struct offer *offer, const struct reply *reply, const char *what,
                     const char *name);
