#include "daemon/change_log.h"

static const char EXPIRED[] = "it has expired";

static bool has_same_origin(const struct pool *a, const struct pool *b)
{
    return prefix_equal(&a->prefix, &b->prefix) && a->offer.method == b->offer.method;
}

static const char *cause_of_demotion(const struct pool *listed, millis now)
{
    switch (pool_standing(listed, now)) {
    case STANDING_FIT:
        return "the new one ranks higher";
    case STANDING_DETOURED:
        return "the route to it leaves by another link";
    case STANDING_PASSED_OVER:
    case STANDING_PASSED_OVER_FOR_NAMES:
        return "its NAT64 does not answer";
    case STANDING_EXPIRED:
        return EXPIRED;
    case STANDING_FOR_NAMES:
    case STANDING_BY:
    case STANDING_OVERRULED:
    case STANDING_REJECTED:
        break;
    }
    return listed->offer.reason;
}

static const char *cause_of_change(const struct change_log *log, const struct state *state,
                                   const struct pool *active, millis now)
{
    const struct catalog *catalog = &state->catalog;
    const struct pool *old = &log->active;

    if (old->offer.trust == TRUST_DNSSEC && catalog->lost_proof[0])
        return catalog->lost_proof;
    if (state->config_stamp != log->config_stamp)
        return "the config has changed";
    if (active && active->offer.trust == TRUST_DNSSEC &&
        prefix_equal(&active->prefix, &old->prefix))
        return "DNSSEC now proves it";
    for (size_t i = 0; i < catalog->pool_count; i++)
        if (has_same_origin(&catalog->pools[i], old))
            return cause_of_demotion(&catalog->pools[i], now);
    if (log->has_lost_link)
        return "its link or subnet has gone";
    return now >= old->offer.expires ? EXPIRED : "it is no longer offered";
}

struct pool_text {
    char text[MESSAGE_SIZE];
};

static struct pool_text pool_text(const struct pool *pool)
{
    struct pool_text out;

    text_format(out.text, sizeof out.text, "%s (%s, %s)", prefix_text(&pool->prefix).text,
                method_names[pool->offer.method], trust_names[pool->offer.trust]);
    return out;
}

bool change_log_follow(struct change_log *log, const struct state *state, millis now,
                       char line[CHANGE_LINE_SIZE])
{
    const struct pool *active = catalog_active_pool(&state->catalog, now);
    char past[2 * MESSAGE_SIZE] = "";
    bool is_news = active && log->has_active ? !has_same_origin(active, &log->active) ||
                                                   active->offer.trust != log->active.offer.trust
                                             : active || log->has_active;

    if (is_news && log->has_active)
        text_format(past, sizeof past, "; it was %s: %s", pool_text(&log->active).text,
                    cause_of_change(log, state, active, now));
    if (active)
        text_format(line, CHANGE_LINE_SIZE, "the active prefix is %s%s", pool_text(active).text,
                    past);
    else
        text_format(line, CHANGE_LINE_SIZE, "no prefix is active%s", past);
    log->has_active = active;
    log->has_lost_link = false;
    if (active)
        log->active = *active;
    /* A new config shows its effect only with the discovery that follows. */
    if (!phase_is_discovering(state_phase(state, now)))
        log->config_stamp = state->config_stamp;
    return is_news;
}
