/* The daemon's decisions on the made-up host, with a made-up clock, worker and NAT64s. */
#pragma once

#include "daemon/decisions.h"
#include "tests/unit/made_up_host.h"

#define FIRST "2001:db8:a::/96"
#define SECOND "2001:db8:b::/96"

enum dns_mood {
    DNS_OFFERS, /* FIRST, and SECOND as its backup if `has_backup` */
    DNS_DENIES,
    DNS_FAILS,
};

extern struct made_up_daemon {
    /* The world */
    enum dns_mood dns;
    bool has_backup;
    millis ttl;
    millis discovery_takes;
    size_t queries_per_discovery;
    enum probe_result nat64s[2]; /* of FIRST and SECOND */
    /* Called after each event. It may be NULL. */
    void (*observe)(const struct daemon_event *event);

    millis now;
    struct daemon_memory memory;
    struct state file; /* as last published */
    struct actions actions;
    millis findings_at; /* or NEVER */
    millis probes_end_at[MAX_PROBED];
    size_t discoveries;
    size_t probes;
} simulated;

/* In a world that offers one healthy prefix. Nothing has happened yet. */
void daemon_reset(const char *yaml);

void daemon_gets(struct daemon_event event);

/* Lets the timer fire, and discoveries and probes end. */
void daemon_runs_for(millis duration);

enum phase daemon_phase(void);
struct address_text daemon_prefix(void);
