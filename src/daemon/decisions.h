/* All that the daemon decides, as one function of its state, an event and the time. daemon.c turns
 * what happens into events, and carries out the actions. The one thing that a decision finds out
 * for itself is where a route leads, through network->routes, which tests replace.
 *
 *                    a discovery starts     a change      settled findings    it is abandoned
 *     RESTING        DISCOVERING            CHANGED       RESTING             RESTING
 *     DISCOVERING    -                      OVERTAKEN     RESTING             RESTING
 *     CHANGED        DISCOVERING            CHANGED       CHANGED             CHANGED
 *     OVERTAKEN      -                      OVERTAKEN     CHANGED             CHANGED
 *
 * Whoever abandons a discovery also reports a change. Readers see none of these states, but the
 * `enum phase` of state/state.h and each pool's `enum standing` of core/catalog.h. */
#pragma once

#include "core/throttle.h"
#include "daemon/known_networks.h"
#include "daemon/nat64_health.h"
#include "discovery/loaded_config.h"

enum daemon_state {
    DAEMON_RESTING,     /* the published result stands until its refresh */
    DAEMON_DISCOVERING, /* a discovery runs, on the network as it is */
    DAEMON_CHANGED,     /* lookups wait for a discovery, which waits for its turn */
    DAEMON_OVERTAKEN,   /* a discovery runs, but another must follow it */
    DAEMON_STATE_COUNT,
};

enum event_kind {
    EVENT_STARTED,         /* `published` holds the last run's state, or zeros */
    EVENT_FIRST_SIGN,      /* of a change; EVENT_NETWORK_CHANGED follows when the burst has ended */
    EVENT_NETWORK_CHANGED, /* or the resolvers, the config, the trust anchors or the clock */
    EVENT_SIDE_LINKS_CHANGED, /* only links that are no uplink, such as a split VPN's */
    EVENT_LINK_LOST, /* its carrier or its subnets; if it led to the resolver, EVENT_NETWORK_CHANGED
                        follows */
    EVENT_ROUTES_CHANGED,
    EVENT_ANNOUNCEMENT, /* from a router; `heard` has it already */
    EVENT_FINDINGS,
    EVENT_PROBE_ENDED,
    EVENT_WRITE_FAILED,
    EVENT_TIMER,
    EVENT_STOPPING,
};

struct daemon_event {
    enum event_kind kind;
    uint32_t lost_link;
    bool led_to_resolver; /* so what came through the resolver is lost with it */
    unsigned kinds;       /* a bit for each kind of announcement that appeared or went */
    const struct findings *findings;
    struct prefix probed;
    enum probe_result result;
};

/* To be carried out in this order. */
struct actions {
    bool stop_discovery;
    bool publish;
    bool report_ready;
    struct probe_orders probes;
    bool start_discovery;
    millis wake_at; /* for EVENT_TIMER */
};

struct daemon_memory {
    /* The caller sets these, and keeps them up to date. */
    const struct loaded_config *loaded;
    const struct network *network;
    struct announcement_cache *heard;

    enum daemon_state state;
    struct state published;
    struct findings findings;
    struct nat64_health health;
    struct network discovering_on;
    /* An advertisement counts only on a link that a discovery has covered, since SRV may rule it
     * out. */
    struct network discovered_on;
    struct network found_on; /* as it was when the best prefix was last offered */
    struct known_networks known;
    struct known_network *returned_to; /* until a discovery confirms that, or NULL */
    millis discovering_since;
    bool needs_fallback;
    unsigned abandoned; /* discoveries in a row */
    millis started;
    millis discover_at;
    millis requested_at; /* the part of discover_at that a result does not put off */
    millis publish_at;
    struct throttle for_host;
    struct throttle for_side_links;
    struct throttle for_announcements;
    struct throttle for_fallback;
};

struct actions daemon_decide(struct daemon_memory *memory, const struct daemon_event *event,
                             millis now);

/* What the discovery that was just ordered is to be given, but for its callback and keys. */
struct discovery_options daemon_discovery_options(const struct daemon_memory *memory, millis now);
