#include "lookup/hints.h"

#include "os/environment.h"
#include "os/route_probe.h"

#include <strings.h>

#define IPV4_ONLY_CURE "use `nat64srv run` or `nat64srv clat`"

static bool is_wanted(const struct request *request)
{
    return request->report || environment_flag("NAT64SRV_DEBUG");
}

static bool has_unroutable(const struct answer *answer, enum verdict verdict)
{
    for (const struct entry *entry = answer->entries; entry < answer->entries + answer->entry_count;
         entry++)
        if (entry->verdict == verdict && entry->address.family == AF_INET &&
            kernel_routes.to_ipv4(entry->address.v4, NULL) <= ROUTE_DEAD)
            return true;
    return false;
}

void hint_at_answer(const struct request *request, const struct rules *rules,
                    const struct answer *answer)
{
    if (!is_wanted(request))
        return;
    for (size_t i = 0; i < answer->entry_count && !request->report; i++)
        request_report(request, "%s: %s", address_text(&answer->entries[i].address).text,
                       verdict_names[answer->entries[i].verdict]);
    if (request->is_literal || !catalog_first_pool(rules->catalog, rules->now))
        return;
    if (answer_has_verdict(answer, VERDICT_NATIVE) && has_unroutable(answer, VERDICT_HAS_IPV6))
        request_report(request, "if its IPv6 address is dead, list the name under `force.names`");
    if (has_unroutable(answer, VERDICT_HOSTS_FILE))
        request_report(request, "/etc/hosts gives it an IPv4 address that has no route; remove "
                                "that line, or " IPV4_ONLY_CURE);
    if (request->report && has_unroutable(answer, VERDICT_SYNTHESISED))
        request_report(request, "a program that asks for IPv4 only has no route; " IPV4_ONLY_CURE);
    /* A lookup does not know the protocol, so the name must tell. */
    if ((answer_has_verdict(answer, VERDICT_SYNTHESISED) ||
         answer_has_verdict(answer, VERDICT_ACCEPTED)) &&
        strncasecmp(request->name, "ftp", 3) == 0)
        request_report(request, "if wget fails because the FTP server refuses `EPSV 2`, list the "
                                "name under `exclude.names`, and the CLAT carries it");
}

/* Under `run`, the socket wrappers serve such a program. */
void hint_at_family(const struct request *request)
{
    if (is_wanted(request) && request->family == AF_INET &&
        request->resolver->caller == CALLER_WARY &&
        kernel_routes.to_ipv4(ANY_GLOBAL_IPV4, NULL) <= ROUTE_DEAD)
        request_report(request,
                       "the program asks for IPv4 only, which has no route; " IPV4_ONLY_CURE);
}
