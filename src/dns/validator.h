/* Judges answers by DNSSEC. getdns does that offline, against the keys that we have collected. */
#pragma once

#include "dns/client.h"

struct validator {
    struct client *client;
    const getdns_list *anchors;
    bool verbose; /* shows each verdict on stderr */
};

/* Asks for the keys that the question's answer needs. Once they have come it sets reply.security,
 * and shortens reply.expires to that of the keys and signatures. Call it again as answers come.
 * Returns false while something is awaited. */
bool validator_judge(const struct validator *validator, struct question *question);
