#include "check/host/parts.h"

#include "check/host/tunnel_loop.h"
#include "net/clat_status.h"
#include "net/ipv4_uplink.h"
#include "net/link_details.h"
#include "net/network.h"
#include "net/source_address.h"
#include "net/trace.h"
#include "net/vpn.h"
#include "os/route_details.h"

#include <string.h>

/* Returns whether it has reported one. */
static bool check_for_loop(struct diagnosis *run, const char *link, const char *clat_link)
{
    json_auto_t *status = clat_status_ask();
    struct prefix prefix;
    struct address server;
    bool is_uplink = strcmp(clat_status_text(status, "uplink"), link) == 0 &&
                     !prefix_parse(clat_status_text(status, "prefix"), &prefix);

    if (!tunnel_loop_find(link, is_uplink ? &prefix : NULL, &server))
        return false;
    REPORT(run, server.family == AF_INET ? CAUSE_VPN_SERVER_LOOPED : CAUSE_IPV6_VPN_SERVER_LOOPED,
           link, address_text(&server).text, clat_link);
    return true;
}

static bool check_for_loops(struct diagnosis *run)
{
    struct ipv4_uplink uplink;
    bool has_loop = false;

    ipv4_uplink_read(&uplink, 0, NULL);

    struct if_nameindex *links = uplink.clat_link[0] ? if_nameindex() : NULL;

    for (const struct if_nameindex *link = links; link && link->if_index; link++)
        if (link->if_index != LOOPBACK_LINK && strcmp(link->if_name, uplink.clat_link) != 0 &&
            link_is_tunnel(link->if_index) && !(link->if_index == run->vpn && run->vpn_answers))
            has_loop |= check_for_loop(run, link->if_name, uplink.clat_link);
    if (links)
        if_freenameindex(links);
    return has_loop;
}

static bool is_from_far_end(const struct trace_reply *reply, struct in_addr target)
{
    (void)target;
    return !address_is_this_host(&reply->sender);
}

void check_vpn(struct diagnosis *run)
{
    run->vpn_answers =
        run->vpn && trace_until(is_from_far_end, &(struct trace){ANY_GLOBAL_IPV4, 1, 4});
    if (check_for_loops(run) || !run->vpn)
        return;

    const struct link_details tunnel = link_details_of(run->vpn);

    if (run->vpn_answers)
        REPORT(run, CAUSE_VPN_ANSWERS, tunnel.name);
    else
        REPORT(run, CAUSE_VPN_SILENT, tunnel.name);
}

bool check_vpn_over_native_ipv4(struct diagnosis *run, const struct catalog *catalog)
{
    struct ipv4_uplink ipv4;

    if (!run->active || decide_for_any_host(catalog).is_forced ||
        !ipv4_uplink_read(&ipv4, 0, NULL) || !ipv4.is_native ||
        !vpn_diverts(ipv4.tunnel, network_exit_for(&run->active->prefix.bits)))
        return false;
    run->vpn_hides_nat64 = true;
    REPORT(run, CAUSE_VPN_OVER_NATIVE_IPV4, link_details_of(ipv4.tunnel).name);
    return true;
}

bool check_prefix_kept_for_vpn(struct diagnosis *run)
{
    json_auto_t *status = clat_status_ask();
    const char *prefix = clat_status_text(status, "prefix");

    if (!run->vpn || run->active || !*prefix)
        return false;
    run->vpn_hides_nat64 = true;
    REPORT(run, CAUSE_PREFIX_KEPT_FOR_VPN, prefix);
    return true;
}
