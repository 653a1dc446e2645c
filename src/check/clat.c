#include "check/parts.h"

#include "check/firewall.h"
#include "net/clat_refusal.h"
#include "net/ipv4_uplink.h"
#include "net/trace.h"
#include "net/translator_probe.h"
#include "os/identity.h"
#include "state/state_directory.h"

#include <unistd.h>

/* The CLAT itself takes up to three hops: into its link, through it, and out again. What an IPv6
 * router sends appears to come from 192.0.0.0/28, so any other sender is at or behind the NAT64. */
static bool is_beyond_clat(const struct trace_reply *reply, struct in_addr target)
{
    (void)target;
    return ntohl(reply->sender.v4.s_addr) >> 4 != 0xc000000 ||
           (!reply->is_unreachable && reply->hops >= 5);
}

void check_running_clat(struct diagnosis *run, struct in_addr target)
{
    struct ipv4_uplink uplink;
    struct firewall firewall;

    ipv4_uplink_read(&uplink, 0, NULL);
    run->subject = "CLAT";
    if (trace_until(is_beyond_clat, target, 3, FARTHEST_TRANSLATOR))
        report(run, LEVEL_OK, NULL, "%s carries IPv4, and names go by direct IPv6",
               uplink.clat_link);
    else if (firewall_find(uplink.clat_link, &firewall))
        report(run, LEVEL_WARNING, firewall.advice,
               "nothing answers through %s, and %s drops forwarded packets by default",
               uplink.clat_link, firewall.name);
    else
        report(run, LEVEL_WARNING,
               geteuid() == 0
                   ? "If IPv4 does not work, see `journalctl -u nat64srv-clat`."
                   : "Run `sudo nat64srv check`, which can see whether a firewall drops it.",
               "nothing answers through %s", uplink.clat_link);
}

/* Only root can test the lock, whose file outlasts the command. */
static bool clat_is_wanted(void)
{
    CLEANUP(directory_close) struct state_directory directory;

    return directory_open(&directory, DIRECTORY_SHARED, network_namespace_id()) &&
           (geteuid() == 0 ? directory_is_locked(&directory, "clat")
                           : faccessat(directory.descriptor,
                                       directory_file(&directory, "clat").text, F_OK, 0) == 0);
}

void check_missing_clat(struct diagnosis *run, const struct catalog *catalog)
{
    const struct pool *active = catalog_active_pool(catalog, clock_now());
    struct clat_refusal refusal;

    run->subject = "CLAT";
    if (active && clat_is_wanted() && clat_is_refused(&active->prefix, &refusal))
        report(run, LEVEL_FAILED, refusal.cure, "%s", refusal.reason);
}
