/* All that the second check knows. */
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
