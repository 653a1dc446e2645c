/* libunbound asks one question at a time: DS at every label from the trust anchor down to an
 * answer's zone, and DNSKEY at each signed zone. Fetching those together beforehand saves a round
 * trip for each. A wrong guess costs a query, and changes no verdict. */
#pragma once

#include "dns/client.h"

/* Asks for what libunbound will need to judge this answer. Call it again as answers come. */
void key_prefetch_chain(struct client *client, const getdns_list *anchors,
                        const struct question *answered);

/* For an answer that may need no verdict in the end: asks only for the keys at the two ends of its
 * chain, which is enough for the rest to take one round trip. */
void key_prefetch_ends(struct client *client, const getdns_list *anchors,
                       const struct question *answered);
