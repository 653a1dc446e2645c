/* Finds the _nat64._ipv6 SRV records that apply to a local domain. */
#pragma once

#include "discovery/context.h"

#define NAT64_SERVICE "_nat64._ipv6"

extern const char *const dns64_services[2]; /* UDP, then TCP */

struct service_name {
    char text[NAME_SIZE + 16];
};

struct service_name service_name(const char *service, const char *domain);

/* An offer in the making, with the trust, expiry and faults of the records that led to it. */
struct claim {
    struct offer offer;
    enum progress progress; /* the offer counts only once this is PROGRESS_ANSWERED */
    bool may_be_hidden; /* it is rejected for a reply that a resolver could forge to choose another
                         */
};

static inline bool claim_holds(const struct claim *claim)
{
    return claim->progress == PROGRESS_ANSWERED && claim->offer.status != OFFER_REJECTED;
}

/* What the claim's method reports. */
static inline enum progress claim_outcome(const struct claim *claim)
{
    return claim->progress == PROGRESS_ANSWERED && claim->may_be_hidden ? PROGRESS_FAILED
                                                                        : claim->progress;
}

struct walk {
    const char *level;         /* the domain that has the records */
    const struct reply *reply; /* NULL if no level has any, or that is not known yet */
    struct claim claim;
};

/* Asks all levels at once, and takes the most specific that has records. Only if there is one, or
 * was, are the answers validated, so a network without NAT64 is asked for next to no keys. */
struct walk walk_up(struct discovery *discovery, const struct local_domain *domain);

/* Makes a claim depend on one more answer, which must be secure. `name` may be NULL. */
void claim_depend_on(struct discovery *discovery, struct claim *claim, struct question *question,
                     const char *what, const char *name);

/* Makes a claim depend on the denial of every level's SRV record. Above the first level that holds
 * `name`, a zone may be unsigned. */
void claim_depend_on_no_srv(struct discovery *discovery, struct claim *claim,
                            const struct local_domain *domain, const char *name);

/* Whether an earlier discovery's offer came from a proven SRV record, and has not expired. */
bool offer_is_proven_srv(const struct offer *offer, millis now);
