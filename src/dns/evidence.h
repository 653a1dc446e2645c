/* The replies that libunbound has consulted for a verdict. It does not name them, so they are found
 * by name. They decide how long a verdict holds, how it is explained, and what is worth asking
 * again. They never make an answer secure. */
#pragma once

#include "dns/client.h"

enum {
    MAX_EVIDENCE = 256,
};

struct evidence {
    size_t count;
    /* The question, and its keys from its name up to the anchor. Then the same for each alias. */
    struct question *items[MAX_EVIDENCE];
};

void evidence_collect(struct evidence *evidence, const struct client *client,
                      const getdns_list *anchors, struct question *question);

/* A question of the evidence that could not be fetched, or NULL. libunbound may need more than the
 * names suggest, so any other failed question that it asked for counts too. */
const struct question *evidence_missing(const struct evidence *evidence,
                                        const struct client *client);

/* The least TTL or signature expiry among the answers and keys. */
millis evidence_expiry(const struct evidence *evidence);

/* The zones whose keys vouch for the first answer, from the anchor down. */
void evidence_describe_chain(const struct evidence *evidence, char chain[MESSAGE_SIZE]);

/* Both put the cause in plain words into reply->problem. `why_bogus` is libunbound's. */
void evidence_explain_bogus(const struct evidence *evidence, const char *why_bogus,
                            struct reply *reply);
void evidence_explain_unsigned(const struct evidence *evidence, const getdns_list *anchors,
                               struct reply *reply);
