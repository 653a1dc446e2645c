#include "check/parts.h"

#include "dns/real_resolvers.h"
#include "dns/resolved.h"
#include "net/tls.h"

#include <ldns/ldns.h>
#include <resolv.h>

void check_certificates(struct diagnosis *run)
{
    const struct resolvers *resolvers = client_resolvers(run->dns);

    run->subject = "resolver";
    for (const struct endpoint *resolver = resolvers->items;
         resolver < resolvers->items + resolvers->count; resolver++) {
        const char *fault = resolver->tls_name[0] ? tls_try_certificate(resolver) : NULL;

        if (fault)
            report(run, resolvers->count > 1 ? LEVEL_WARNING : LEVEL_FAILED,
                   "Correct the name after # under `resolvers`, this host's clock or its CA "
                   "certificates, or tell the resolver's operator.",
                   "the certificate of %s is refused: %s", endpoint_text(resolver).text, fault);
    }
}

/* As Go, musl and containers ask: by the DNS alone. */
static bool plain_query_gets_ipv6(const char *name)
{
    unsigned char bytes[NS_PACKETSZ];
    int size = res_query(name, ns_c_in, ns_t_aaaa, bytes, sizeof bytes);

    return size >= NS_HFIXEDSZ && LDNS_ANCOUNT(bytes) > 0;
}

void check_serve(struct diagnosis *run, const struct catalog *catalog)
{
    struct resolv_conf system;

    if (decide_for_any_host(catalog).verdict != VERDICT_SYNTHESISED ||
        !resolv_conf_leads_to_own_server())
        return;
    resolv_conf_read(&system);
    run->subject = "serve";
    if (plain_query_gets_ipv6("ipv4only.arpa."))
        report(run, LEVEL_OK, NULL, "programs without the module get synthesised addresses too");
    else
        report(run, LEVEL_FAILED,
               is_resolved_stub(system.resolvers.items)
                   ? "Set `DNSSEC=no` for systemd-resolved: while it validates, it asks for no "
                     "synthesis. `resolvectl status` must also show `~.` beside this server."
                   : "Put this server first in /etc/resolv.conf; `journalctl -u nat64srv-serve` "
                     "has its log.",
               "programs without the module get no synthesised address");
}
