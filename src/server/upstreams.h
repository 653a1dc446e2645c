/* Passes questions to the upstream resolvers, with fail-over. */
#pragma once

#include "dns/getdns_context.h"

enum query_flag {
    QUERY_DNSSEC_OK = 1,
    QUERY_CHECKING_DISABLED = 2,
    QUERY_EMPTY_OPTION = 4,
    QUERY_FLAG_SETS = 8,
};

struct upstream {
    struct endpoint endpoint;
    getdns_context *context;
    bool loops;          /* our own probe came back through it */
    bool honours_option; /* it answers the empty PREFIX64 option with A records */
};

struct upstreams {
    struct loop *loop;
    bool is_closing;
    uint64_t probe_token;
    millis next_probe;
    size_t count;
    size_t preferred;
    struct upstream items[MAX_RESOLVERS];
    getdns_dict *extensions[QUERY_FLAG_SETS];
};

/* One question. The caller fills in the first part, and keeps it in place until `on_done`. */
struct upstream_query {
    struct upstreams *upstreams;
    const char *name;
    uint16_t type;
    uint16_t class;
    unsigned flags;
    void (*on_done)(struct upstream_query *query); /* may be called before upstreams_ask returns */
    void *context;

    bool is_done;
    size_t attempts;
    size_t upstream;
    getdns_dict *response; /* the caller's to destroy */
    getdns_dict *message;  /* within it; NULL if no upstream answered */
};

/* Replaces the upstreams, and probes whether each leads back here. Questions under way fail. */
void upstreams_configure(struct upstreams *upstreams, const struct endpoint *endpoints,
                         size_t count, uint16_t option_code);

void upstreams_ask(struct upstream_query *query);

/* Sends each upstream a question that comes back only through a loop; at most every 2 s. */
void upstreams_probe_for_loops(struct upstreams *upstreams);

/* True if the name is one of our probes; that upstream is then not used again. */
bool upstreams_catch_probe(struct upstreams *upstreams, const char *name);
