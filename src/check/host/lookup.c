#include "check/host/parts.h"

#include "net/command.h"
#include "os/environment.h"
#include "os/glibc_internals.h"
#include "paths.h"

#include <netdb.h>
#include <stdlib.h>
#include <string.h>

static enum cause cause_of_failure(const struct diagnosis *run)
{
    struct resolv_conf system;

    if (run->vpn)
        return run->vpn_answers ? CAUSE_LOOKUP_LACKS_VPNS_RESOLVER : CAUSE_LOOKUP_AWAITS_VPN;
    resolv_conf_read(&system);
    return resolvers_are_unroutable(&system.resolvers) ? CAUSE_LOOKUP_HAS_ONLY_IPV4_RESOLVERS
                                                       : CAUSE_LOOKUP_FAILS;
}

static void check_under_run(struct diagnosis *run, const struct catalog *catalog)
{
    struct entry expected = decide_for_any_host(catalog);
    struct address_text literal = ip4_text(ANY_GLOBAL_IPV4);
    const char *program = BINDIR "/nat64srv";
    char *said = NULL;

    if (expected.verdict != VERDICT_SYNTHESISED || network_has_ipv4_route())
        return;

    struct in6_addr synthesised = prefix_embed(expected.prefixes, ANY_GLOBAL_IPV4);

    command_run(COMMAND(program, "run", "getent", "ahostsv6", literal.text), NULL, &said);
    if (strstr(said, ip6_text(&synthesised).text))
        REPORT(run, CAUSE_RUN_WORKS);
    else
        REPORT(run, CAUSE_RUN_FAILS, said);
    free(said);
}

void check_lookup(struct diagnosis *run, const struct catalog *catalog)
{
    const char *name = run->loaded->config.well_known_name;
    struct addrinfo *list = NULL;
    int error = getaddrinfo(name, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &list);

    /* Some resolvers deny this one name and answer all others. */
    if (error)
        REPORT(run, cause_of_failure(run), name, gai_strerror(error),
               .is_tolerable = error == EAI_NONAME || error == EAI_NODATA);
    else if (environment_flag("NAT64SRV_DISABLE"))
        REPORT(run, CAUSE_DISABLED_BY_ENVIRONMENT);
    else if (glibc_resolver_omits_aaaa())
        REPORT(run, CAUSE_NO_AAAA_OPTION);
    else if (decide_for_any_host(catalog).verdict == VERDICT_EXCLUDED_IPV4)
        REPORT(run, CAUSE_PUBLIC_ADDRESSES_EXCLUDED, ip4_text(ANY_GLOBAL_IPV4).text);
    else
        REPORT(run, CAUSE_LOOKUP_WORKS, name);
    if (!error)
        freeaddrinfo(list);
    if (run->relies_on_run && !environment_flag("NAT64SRV_DISABLE"))
        check_under_run(run, catalog);
}
