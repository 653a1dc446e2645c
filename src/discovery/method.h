/* What the methods share, and the interface that each of them implements. */
#pragma once

#include "discovery/discovery.h"
#include "dns/client.h"
#include "wire/packets.h"

enum {
    MAX_LOCAL_DOMAINS = 64,
    FALLBACK_COUNT = 4,
};

struct local_domain {
    char name[NAME_SIZE];
    char top[NAME_SIZE]; /* where the walk ends: its registrable domain */
    enum trust trust;    /* how we know that it is ours */
    uint32_t ifindex;
    millis expires;
    char problem[MESSAGE_SIZE]; /* if set, its records are listed but not used */
};

/* One run of one method. */
struct probe {
    struct discovery *discovery;
    const struct method_operations *method;
    bool started;
    bool running;         /* started, and not skipped */
    bool can_win;         /* false: it runs only for what else it tells us */
    bool heard;           /* it got an answer, even one without a prefix */
    size_t awaited;       /* how many answers may still come */
    uint32_t heard_links; /* a bit for each of the network's links */
    size_t socket_count;
    struct event *sockets[MAX_ROUTERS];
    uint8_t transaction[DHCPV6_ID_SIZE];
    void *own; /* the method's, to free in `finish` */
};

struct discovery {
    struct discovery_options options;
    const struct config *config;
    struct findings *findings;
    struct loop loop;
    struct resolv_conf resolv_conf;
    struct client *dns; /* `resolvers`, or else resolv.conf's */
    bool can_validate;
    struct board board;
    struct probe probes[FALLBACK_COUNT];
    millis time_left; /* for the fallbacks to listen */
    bool ran_fallbacks;
    bool answered[METHOD_COUNT];
    bool has_domains;
    size_t domain_count;
    struct local_domain domains[MAX_LOCAL_DOMAINS];
};

/* Only `finish` may wait. All but `start` may be NULL. */
struct method_operations {
    enum method id;
    /* Returns NULL, or why the method is skipped. */
    const char *(*start)(struct probe *probe);
    /* Called after `start`, and once more in case a packet was lost. */
    void (*ask)(struct probe *probe);
    /* A socket given to probe_watch is readable. */
    void (*receive)(struct probe *probe, int descriptor);
    /* Something happened, perhaps to another method. */
    void (*update)(struct probe *probe);
    /* Adds what it learned to the findings. */
    void (*finish)(struct probe *probe);
};

extern const struct method_operations srv_method, dhcpv6_method, pcp_method, ra_method,
    ipv4only_method;

/* discovery_run without its protection. */
void discover_here(const struct discovery_options *options, bool validate,
                   struct findings *findings);

/* Takes the descriptor over. */
void probe_watch(struct probe *probe, int descriptor);

/* Records an answer. True if it is the first from that link. */
bool probe_hear(struct probe *probe, uint32_t ifindex, const struct in6_addr *sender);

/* A `finish` for the methods that post to the board. */
void probe_export_board(struct probe *probe);

/* A probe's life. probes_listen returns when no answer is awaited, or at the deadline. */
void probe_start(struct probe *probe);
void probes_listen(struct probe *probes, size_t count, millis deadline);
void probe_finish(struct probe *probe);

/* Under -v, tells stderr. A note goes to the findings as well. */
void discovery_tell(const struct discovery *discovery, const char *format, ...) PRINTF_LIKE(2);
void discovery_note(struct discovery *discovery, const char *format, ...) PRINTF_LIKE(2);

/* Records the reply's failure or expiry in the findings. */
void discovery_account(struct discovery *discovery, const struct reply *reply, const char *type,
                       const char *name);

/* Waits for a reply and accounts for it. If it is slow to come, the fallbacks run meanwhile. */
const struct reply *discovery_await(struct discovery *discovery, struct question *question,
                                    const char *type, const char *name);

/* Fills discovery->domains, once. */
void domains_collect(struct discovery *discovery);

/* Looks up the translator's name for each usable pool that needs it: to confirm a prefix from
 * ipv4only.arpa, or to have an address to ping. */
void translators_find(struct discovery *discovery);
