/* Passes questions to the upstream resolvers, with fail-over. */
#pragma once

#include "dns/getdns_context.h"

enum relay_flag {
    RELAY_DNSSEC_OK = 1,
    RELAY_CHECKING_DISABLED = 2,
    RELAY_EMPTY_OPTION = 4,
    RELAY_FLAG_SETS = 8,
};

struct upstream {
    struct endpoint endpoint;
    getdns_context *context;
    bool loops;          /* our own probe came back through it */
    bool honours_option; /* it answers the empty PREFIX64 option with A records */
};

struct relay {
    struct loop *loop;
    bool is_closing;
    uint64_t probe_token;
    millis next_probe;
    size_t count;
    size_t preferred;
    struct upstream upstreams[MAX_RESOLVERS];
    getdns_dict *extensions[RELAY_FLAG_SETS];
};

/* One question. The caller fills in the first part, and keeps it in place until `on_done`. */
struct errand {
    struct relay *relay;
    const char *name;
    uint16_t type;
    uint16_t class;
    unsigned flags;
    void (*on_done)(struct errand *errand); /* may be called before relay_ask returns */
    void *context;

    bool is_done;
    size_t attempts;
    size_t upstream;
    getdns_dict *response; /* the caller's to destroy */
    getdns_dict *message;  /* within it; NULL if no upstream answered */
};

/* Replaces the upstreams, and probes whether each leads back here. Questions under way fail. */
void relay_configure(struct relay *relay, const struct endpoint *upstreams, size_t count,
                     uint16_t option_code);

void relay_ask(struct errand *errand);

/* Sends each upstream a question that comes back only through a loop; at most every 2 s. */
void relay_probe(struct relay *relay);

/* True if the name is one of our probes; that upstream is then not used again. */
bool relay_catch_probe(struct relay *relay, const char *name);
