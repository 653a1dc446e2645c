#include "clat/liveness.h"

static const millis waits[] = {100, 900, 1500, 1500}; /* after each try */
static const millis TALLY_INTERVAL = SECONDS(4);
static const millis FIRST_RETRY = SECONDS(1);
static const millis LONGEST_RETRY = SECONDS(60);

void liveness_probe(struct liveness *liveness, millis now)
{
    liveness->tries = 0;
    liveness->probe_at = now;
}

void liveness_note_answer(struct liveness *liveness)
{
    liveness->state = PATH_ANSWERS;
    liveness->pause = 0;
    liveness_probe(liveness, NEVER);
}

void liveness_note_traffic(struct liveness *liveness, millis now)
{
    liveness->tally_at = earliest(liveness->tally_at, now + TALLY_INTERVAL);
}

millis liveness_due(const struct liveness *liveness)
{
    return earliest(liveness->probe_at, liveness->tally_at);
}

/* Silence after traffic proves nothing, as the peer may be down. It calls for a probe. */
static unsigned tally(struct liveness *liveness, struct traffic traffic, millis now)
{
    bool has_sent = traffic.sent != liveness->tallied.sent;

    if (traffic.heard != liveness->tallied.heard)
        liveness_note_answer(liveness);
    else if (has_sent && liveness->probe_at == NEVER)
        liveness_probe(liveness, now);
    liveness->tallied = traffic;
    liveness->tally_at = has_sent ? now + TALLY_INTERVAL : NEVER;
    return has_sent ? USE_NEXT_HOP : AWAIT_TRAFFIC;
}

static unsigned go_on_probing(struct liveness *liveness, millis now)
{
    if (liveness->tries < COUNT_OF(waits)) {
        liveness->probe_at = now + waits[liveness->tries++];
        return SEND_PROBE | USE_NEXT_HOP;
    }
    liveness->state = PATH_SILENT;
    if (liveness->retries)
        liveness->pause = earliest(latest(2 * liveness->pause, FIRST_RETRY), LONGEST_RETRY);
    liveness_probe(liveness, liveness->retries ? now + liveness->pause : NEVER);
    return 0;
}

unsigned liveness_advance(struct liveness *liveness, struct traffic traffic, millis now)
{
    unsigned actions = now >= liveness->tally_at ? tally(liveness, traffic, now) : 0;

    return actions | (now >= liveness->probe_at ? go_on_probing(liveness, now) : 0);
}
