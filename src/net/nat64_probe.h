/* Finds out whether a prefix's NAT64 is there, for the daemon and for `check`.
 *
 * It pings the NAT64's address, where one is published. It also traces the path into the
 * prefix, since an ICMP error from within it has come from the NAT64, or through it. */
#pragma once

#include "core/catalog.h"
#include "net/loop.h"

enum {
    FARTHEST_NAT64 = 16, /* hops */
};

enum probe_result {
    PROBE_NONE, /* it has not run */
    PROBE_RUNNING,
    PROBE_SILENT,
    PROBE_BARRED,  /* a VPN's kill switch lets no probe out, which says nothing of the NAT64 */
    PROBE_REFUSED, /* a router outside the prefix has no route to it, or prohibits it */
    PROBE_PINGED,
    PROBE_TRACED,
};

struct nat64_probe {
    enum probe_result result;
    struct pool pool; /* may be replaced by a newer one with the same prefix */
    struct loop *loop;
    struct timer *on_end; /* set to fire at once when there is a result; may be NULL */
    struct timer timer;
    struct watcher echoes;
    struct watcher errors;
    uint32_t link; /* that those are bound to, or 0 */
    bool has_sent;
    uint64_t token;
    unsigned tries;
    millis try_ends;
    int next_hops;
    int last_hops;
    int known_hops; /* that last drew an answer, or 0 */
};

/* The probe must stay in place until it is closed. */
void probe_open(struct nat64_probe *probe, struct loop *loop, const struct pool *pool,
                struct timer *on_end);
void probe_close(struct nat64_probe *probe);

/* Tries at once, after 1 s and after 4 s, and gives up after 5 s. Once a way is known to work, the
 * first try is one packet. */
void probe_start(struct nat64_probe *probe);

/* An address that the pool serves. */
struct in_addr probe_trace_target(const struct pool *pool);

/* Leaves the result PROBE_NONE. */
void probe_reset(struct nat64_probe *probe);

static inline bool probe_is_answer(enum probe_result result)
{
    return result == PROBE_PINGED || result == PROBE_TRACED;
}
