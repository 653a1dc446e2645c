/* Collects the DS and DNSKEY records between an answer and the trust anchor.
 *
 * It follows the names of the signers. Asking for DS at every label instead would take 34 queries
 * for a reverse name, and checking their NSEC3 denials over half a second. */
#pragma once

#include "dns/client.h"

enum {
    MAX_CHAIN_KEYS = 64,
};

struct key_chain {
    bool is_open;                  /* some key is awaited, and may lead to more */
    const struct question *failed; /* a key that could not be fetched, or NULL */
    size_t count;
    struct question *keys[MAX_CHAIN_KEYS]; /* from the answer's zone up */
};

/* Asks for what is missing, and lists the keys so far. Call it again as answers come. */
void key_chain_collect(struct client *client, const getdns_list *anchors,
                       const struct question *answered, struct key_chain *chain);

/* For an answer that may need no validation in the end: asks only for the keys at the two ends of
 * its chain, which is enough for the rest to take one round trip. */
void key_chain_prefetch(struct client *client, const getdns_list *anchors,
                        const struct question *answered);
