#include "check/parts.h"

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
                                   const char *link, const struct prefix *prefix, bool ours_runs)
{
    const struct pool *pool = pool_with(catalog, prefix);
    bool requires_proof = run->loaded->config.require_dnssec;
    char what[MESSAGE_SIZE];
    char cure[4 * MESSAGE_SIZE];

    text_format(what, sizeof what, "NetworkManager's CLAT on %s translates into %s", link,
                prefix_text(prefix).text);
    text_format(cure, sizeof cure,
                "It takes any advertised prefix. To leave the CLAT to nat64srv, run `nat64srv "
                "export networkmanager | sudo tee /etc/NetworkManager/conf.d/99-nat64srv.conf`, "
                "`sudo nmcli general reload`%s and `sudo nmcli device connect %s`. If the "
                "connection's profile sets ipv4.clat, set that to no.",
                ours_runs ? "" : ", `sudo systemctl enable --now nat64srv-auto-clat`", link);
    if (pool && pool_standing(pool, clock_now()) <= STANDING_BY)
        report(run, LEVEL_OK, NULL, "%s, which nat64srv accepts too", what);
    else if (pool || requires_proof)
        report(run, LEVEL_FAILED, cure, "%s, which nat64srv refuses: %s", what,
               pool ? pool->offer.reason : "it is not validated, and require_dnssec is set");
    else
        report(run, LEVEL_WARNING, cure, "%s, which nat64srv has not found", what);
}

void check_other_clat(struct diagnosis *run, const struct catalog *catalog)
{
    json_auto_t *status = clat_status_ask();
    struct ipv4_uplink uplink;
    struct prefix prefix;

    ipv4_uplink_read(&uplink, 0, NULL);
    if (!uplink.clat_link[0] || *clat_status_text(status, "engine"))
        return;
    run->subject = "other CLAT";
    if (ask_network_manager(uplink.clat_link, &prefix))
        check_network_managers(run, catalog, uplink.clat_link, &prefix, status);
    else if (run->loaded->config.require_dnssec)
        report(run, LEVEL_WARNING,
               "Stop that program, and run `sudo systemctl enable --now nat64srv-auto-clat`.",
               "another program's CLAT runs on %s, and require_dnssec does not govern its prefix",
               uplink.clat_link);
    else
        report(run, LEVEL_OK, NULL,
               "another program's CLAT runs on %s, with a prefix of its choice", uplink.clat_link);
}
