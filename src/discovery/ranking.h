/* Chooses among the prefixes: turns findings and the config into the catalog to publish.
 *
 * The methods' priorities rank the prefixes, but these rules come first:
 * - Only an uplink, or a possible one, can offer a prefix.
 * - A prefix whose route leaves by another link than it was learned on overrules nothing, and ranks
 *   after the prefixes that leave by their own link.
 * - A prefix whose NAT64 is silent ranks after prefixes whose NAT64s answer.
 * - A resolver's prefix that the network contradicts, and the fallback's prefixes, stand by until
 *   no better prefix works.
 * - The fallback is for hosts without IPv4, and those whose `synthesize: always` says so. */
#pragma once

#include "discovery/findings.h"
#include "state/state.h"

enum {
    MAX_PROBED = 24,
};

struct prefix_list {
    size_t count;
    struct prefix items[MAX_PROBED];
};

struct ranking_input {
    const struct config *config;
    const struct network *network;
    millis now;
    struct prefix_list passed_over;
    struct prefix_list stopped_answering;
    bool starts_afresh; /* on another network or config, where the last state's proof is not missed
                         */
};

/* Replaces state->catalog. It keeps the pool that the last draw chose (state->drawn). It does no
 * I/O but through network->routes. */
void rank_findings(const struct ranking_input *input, const struct findings *findings,
                   struct state *state);

/* The rules that a discovery needs too, to know what is worth asking and keeping. */
bool offer_still_applies(const struct config *config, const struct network *network,
                         const struct offer *offer);
bool pool_is_detoured(const struct network *network, const struct pool *pool);
bool denial_is_detoured(const struct network *network, const struct offer *denial);
bool fallback_may_ask_servers(const struct config *config, const struct network *network);
