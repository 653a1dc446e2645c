#include "check/host/parts.h"

#include "dns/real_resolvers.h"
#include "dns/resolved.h"
#include "net/tls.h"

#include <ldns/ldns.h>
#include <resolv.h>

void check_certificates(struct diagnosis *run)
{
    const struct resolvers *resolvers = client_resolvers(run->checker.dns);

    for (const struct endpoint *resolver = resolvers->items;
         resolver < resolvers->items + resolvers->count; resolver++) {
        const char *fault = resolver->tls_name[0] ? tls_try_certificate(resolver) : NULL;

        if (fault)
            REPORT(run, CAUSE_CERTIFICATE_REFUSED, endpoint_text(resolver).text, fault,
                   .is_tolerable = resolvers->count > 1);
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
    if (plain_query_gets_ipv6("ipv4only.arpa."))
        REPORT(run, CAUSE_SERVE_WORKS);
    else
        REPORT(run, is_resolved_stub(system.resolvers.items) ? CAUSE_SERVE_BYPASSED_BY_RESOLVED
                                                             : CAUSE_SERVE_BYPASSED);
}
