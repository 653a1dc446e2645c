#include "check/host/parts.h"

#include "net/clat_status.h"
#include "net/command.h"
#include "net/ipv4_uplink.h"

#include <stdlib.h>
#include <string.h>

/* False unless NetworkManager runs a CLAT on that link. */
static bool ask_network_manager(const char *link, struct prefix *prefix)
{
    char *said = NULL;
    bool has_answered = command_run(COMMAND("nmcli", "--escape", "no", "--get-values",
                                            "IP6.CLAT-PREF64", "device", "show", link),
                                    NULL, &said);

    said[strcspn(said, "\n")] = '\0';
    has_answered = has_answered && !prefix_parse(said, prefix);
    free(said);
    return has_answered;
}

/* Several methods may offer one prefix, and the best offer counts. */
static const struct pool *pool_with(const struct catalog *catalog, const struct prefix *prefix)
{
    const struct pool *best = NULL;
    millis now = clock_now();

    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++)
        if (prefix_equal(&pool->prefix, prefix) && pool_standing(pool, now) != STANDING_EXPIRED &&
            (!best || pool_standing(pool, now) < pool_standing(best, now)))
            best = pool;
    return best;
}

static void check_network_managers(struct diagnosis *run, const struct catalog *catalog,
                                   const char *link, const struct prefix *prefix)
{
    const struct pool *pool = pool_with(catalog, prefix);
    bool requires_proof = run->loaded->config.require_dnssec;
    struct address_text text = prefix_text(prefix);

    if (pool && pool_standing(pool, clock_now()) <= STANDING_BY)
        REPORT(run, CAUSE_NETWORK_MANAGER_AGREES, link, text.text);
    else if (pool || requires_proof)
        REPORT(run, CAUSE_NETWORK_MANAGER_HAS_REFUSED_PREFIX, link, text.text,
               pool ? pool->offer.reason : "it is not validated, and require_dnssec is set");
    else
        REPORT(run, CAUSE_NETWORK_MANAGER_HAS_UNKNOWN_PREFIX, link, text.text);
}

void check_other_clat(struct diagnosis *run, const struct catalog *catalog)
{
    json_auto_t *status = clat_status_ask();
    struct ipv4_uplink uplink;
    struct prefix prefix;

    ipv4_uplink_read(&uplink, 0, NULL);
    if (!uplink.clat_link[0] || *clat_status_text(status, "engine"))
        return;
    if (ask_network_manager(uplink.clat_link, &prefix))
        check_network_managers(run, catalog, uplink.clat_link, &prefix);
    else if (run->loaded->config.require_dnssec)
        REPORT(run, CAUSE_OTHER_CLAT_UNPROVEN, uplink.clat_link);
    else
        REPORT(run, CAUSE_OTHER_CLAT_RUNS, uplink.clat_link);
}
