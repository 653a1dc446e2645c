/* A provider's IPv4 resolvers may ignore queries that come through someone else's NAT64. With no
 * IPv4 a program skips such a resolver at once, but through the CLAT it would wait for seconds. So
 * where the host lists an IPv6 resolver too, queries to an IPv4 one are refused until it has
 * answered one of ours. */
#pragma once

#include "clat/plan.h"
#include "config/settings.h"
#include "net/loop.h"

struct resolver_trial {
    struct in_addr address; /* 0 for a free place */
    bool has_answered;
    bool was_asked; /* at the last try; the host may be unable to send */
    struct watcher socket;
    struct timer *on_change;
    millis refused_from;
    millis ask_at;
    millis pause;
};

struct resolver_trials {
    /* The caller sets these. */
    struct loop *loop;
    struct timer *on_change; /* set to fire when resolver_trials_follow has work to do */
    millis refuses_from;     /* so that a restart breaks no lookup */

    struct resolver_trial items[MAX_RESOLVERS];
};

/* Reads the host's resolvers, and asks those that are due. */
void resolver_trials_follow(struct resolver_trials *trials, const struct plan *plan);
/* For when the NAT64 is back. */
void resolver_trials_hurry(struct resolver_trials *trials);
void resolver_trials_forget(struct resolver_trials *trials);

bool resolver_trial_is_refused(const struct resolver_trial *trial);

/* That, and it has had its time to answer. */
bool resolver_trial_has_failed(const struct resolver_trial *trial);
