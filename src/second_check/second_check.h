/* The second of the two validators that trust `dnssec` takes. It looks only at what libunbound has
 * called secure, and can only refuse it. It is a pure function, and shares no code with libunbound:
 * ldns parses and does the cryptography. */
#pragma once

#include "second_check/rrsets.h"

#include <time.h>

struct second_check {
    const char *name; /* in zone file form */
    uint16_t type;
    struct wire_message result;
    const struct wire_message *key_replies; /* to DS and DNSKEY questions, as they were fetched */
    size_t key_reply_count;
    const ldns_rr_list *anchors;
    time_t now;
};

/* NULL if the result proves its answer, or its denial. Otherwise why it does not. */
const char *second_check_objection(const struct second_check *check);
