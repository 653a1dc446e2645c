#include "check/parts.h"

#include "net/command.h"
#include "os/environment.h"
#include "os/glibc_internals.h"
#include "paths.h"

#include <netdb.h>
#include <stdlib.h>
#include <string.h>

static const char *advice_for_failure(const struct diagnosis *run)
{
    struct resolv_conf system;

    if (run->vpn)
        return run->vpn_answers
                   ? "Give the VPN a resolver that its tunnel reaches, as with `DNS =` "
                     "for wg-quick."
                   : "Lookups go through the VPN, so mend that first; `ip route` shows its link.";
    resolv_conf_read(&system);

    const char *advice = advice_for_ipv4_resolvers(&system.resolvers);

    return advice ? advice
                  : "If `getent ahosts` fails for other names too, correct /etc/resolv.conf or the "
                    "`hosts:` line of /etc/nsswitch.conf.";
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
    run->subject = "run";
    if (strstr(said, ip6_text(&synthesised).text))
        report(run, LEVEL_OK, NULL, "programs under `nat64srv run` get synthesised addresses");
    else
        report(run, LEVEL_FAILED, "Run `make install` again, with the same PREFIX.",
               "a program under `nat64srv run` gets no synthesised address: %.200s", said);
    free(said);
}

void check_lookup(struct diagnosis *run, const struct catalog *catalog)
{
    const char *name = run->loaded->config.well_known_name;
    struct addrinfo *list = NULL;
    int error = getaddrinfo(name, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &list);

    run->subject = "lookup";
    /* Some resolvers deny this one name and answer all others. */
    if (error)
        report(run, error == EAI_NONAME || error == EAI_NODATA ? LEVEL_WARNING : LEVEL_FAILED,
               advice_for_failure(run), "programs cannot resolve %s: %s", name,
               gai_strerror(error));
    else if (environment_flag("NAT64SRV_DISABLE"))
        report(run, LEVEL_WARNING, "Run `unset NAT64SRV_DISABLE`.",
               "NAT64SRV_DISABLE is set, so programs started from here get no synthesis");
    else if (glibc_resolver_omits_aaaa())
        report(run, LEVEL_WARNING, "Remove `no-aaaa` there, or from RES_OPTIONS.",
               "/etc/resolv.conf has the option no-aaaa, so nothing is synthesised");
    else if (decide_for_any_host(catalog).verdict == VERDICT_EXCLUDED_IPV4)
        report(run, LEVEL_WARNING, "Narrow `exclude: {ipv4: ...}`, unless this is meant.",
               "the config excludes public addresses, such as %s", ip4_text(ANY_GLOBAL_IPV4).text);
    else
        report(run, LEVEL_OK, NULL, "programs can resolve %s", name);
    if (!error)
        freeaddrinfo(list);
    if (run->relies_on_run && !environment_flag("NAT64SRV_DISABLE"))
        check_under_run(run, catalog);
}
