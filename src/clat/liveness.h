/* Whether the NAT64 answers the CLAT's address. It does no I/O, and has no time to wake at while
 * the NAT64 answers and the host sends nothing. */
#pragma once

#include "core/base.h"

enum path_state {
    PATH_UNTRIED,
    PATH_ANSWERS,
    PATH_SILENT,
};

/* Totals of packets, by either engine. */
struct traffic {
    uint64_t sent;
    uint64_t heard;
};

struct liveness {
    enum path_state state;
    bool retries;    /* a silent path, for which no traffic will speak as it has no route */
    unsigned tries;  /* of the probe under way */
    millis probe_at; /* its next try, or its end */
    millis pause;    /* between the probes of a silent path */
    millis tally_at; /* NEVER while the host is idle */
    struct traffic tallied;
};

/* Bits for what the caller is to do. */
enum {
    SEND_PROBE = 1,
    AWAIT_TRAFFIC = 2,
    USE_NEXT_HOP = 4,
};

/* Begins a probe, and leaves the state as it is until that ends. */
void liveness_probe(struct liveness *liveness, millis now);
void liveness_note_answer(struct liveness *liveness);
void liveness_note_traffic(struct liveness *liveness, millis now);

millis liveness_due(const struct liveness *liveness);
unsigned liveness_advance(struct liveness *liveness, struct traffic traffic, millis now);
