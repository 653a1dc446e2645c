/* One run of every method that is worth running. */
#pragma once

#include "discovery/announcement_cache.h"
#include "net/network.h"

enum {
    MAX_TRANSLATORS = 16,
};

/* The IPv4 address at which a prefix's translator answers pings. */
struct translator {
    struct prefix prefix;
    struct in_addr address;
};

/* Unranked, and without the config's static prefixes. It holds no pointers. */
struct findings {
    struct catalog catalog;
    bool failed;       /* some DNS question got no answer, so it is worth trying again soon */
    millis recheck_at; /* when the first DNS answer behind them expires, denials included */
    bool translators_unknown; /* a question about one got no answer */
    size_t translator_count;
    struct translator translators[MAX_TRANSLATORS];
};

struct discovery_options {
    const struct config *config;
    const struct network *network;
    const struct catalog *previous; /* its offers outlast a method's silence; may be NULL */
    const struct board *heard;      /* Router Advertisements received earlier; may be NULL */
    bool find_translators;
    bool verbose;
    /* Gets what the other methods found while SRV is stalled. It is called in the child. */
    void (*on_interim)(void *context, const struct findings *findings);
    void *context;
};

/* Waits for a child process that does the work. */
void discovery_run(const struct discovery_options *options, struct findings *findings);
