/* The CLAT takes the first kind of IPv6 address that the network accepts. No I/O. */
#pragma once

#include "clat/plan.h"

enum address_kind {
    ADDRESS_CONFIGURED, /* clat.address */
    ADDRESS_OWN,        /* from clat/own_address.h */
    ADDRESS_SHARED,     /* the host's */
    ADDRESS_KIND_COUNT,
};

/* What one network has made of each kind. */
struct address_choice {
    enum address_kind kind; /* in use */
    struct {
        unsigned taken;  /* how many of its addresses other nodes have */
        bool is_refused; /* the NAT64 answers the host, but has never answered this one */
    } tried[ADDRESS_KIND_COUNT];
    millis taken_until;
    millis no_sharing_until; /* after the kernel has refused the rules for that */
};

bool address_is_left(const struct address_choice *choice, enum address_kind kind);

/* `is_confirmed`: the NAT64 has answered the address in use. Where none is accepted, it gives the
 * first kind, to be tried on and on. */
enum address_kind address_choose(const struct address_choice *choice, const struct plan *plan,
                                 bool is_confirmed, bool can_share);
