/* glibc's entry points for the hosts database. */
#include "lookup/amend.h"
#include "lookup/hostent.h"
#include "lookup/lookup.h"
#include "nss/entry_points.h"
#include "nss/resolver.h"
#include "os/glibc_internals.h"

#include <errno.h>
#include <string.h>

EXPORT nss_gethostbyname4_r _nss_nat64srv_gethostbyname4_r;
EXPORT nss_gethostbyname3_r _nss_nat64srv_gethostbyname3_r;
EXPORT nss_gethostbyname2_r _nss_nat64srv_gethostbyname2_r;
EXPORT nss_gethostbyname_r _nss_nat64srv_gethostbyname_r;
EXPORT nss_gethostbyaddr2_r _nss_nat64srv_gethostbyaddr2_r;
EXPORT nss_gethostbyaddr_r _nss_nat64srv_gethostbyaddr_r;
EXPORT forwarded_gethostbyname2_r nat64srv_forwarded_gethostbyname2_r;

/* The caller's error variables. They may be errno and h_errno, which our inner lookup changes. */
struct call {
    int *error;
    int *host_error;
    int32_t *ttl;
    int saved_errno;
    int saved_host_error;
};

static struct call begin(int *errnop, int *h_errnop, int32_t *ttlp)
{
    return (struct call){errnop, h_errnop, ttlp, errno, *h_errnop};
}

static enum nss_status step_aside(const struct call *call)
{
    errno = call->saved_errno;
    return pass_on(call->saved_host_error, call->host_error);
}

static enum nss_status finish(const struct call *call, enum outcome outcome,
                              const struct answer *answer)
{
    struct failure result = {NSS_STATUS_SUCCESS, 0, NETDB_SUCCESS};

    if (outcome == OUTCOME_STEP_ASIDE)
        return step_aside(call);
    if (outcome == OUTCOME_SHORT_BUFFER)
        result = (struct failure){NSS_STATUS_TRYAGAIN, ERANGE, NETDB_INTERNAL};
    else if (outcome == OUTCOME_FAILED)
        result = answer->failure;
    /* UNAVAIL would make glibc ask the same modules again. */
    if (result.status == NSS_STATUS_UNAVAIL)
        result = (struct failure){
            NSS_STATUS_TRYAGAIN, result.error == ERANGE ? EAGAIN : result.error, result.host_error};
    errno = call->saved_errno;
    if (result.error)
        *call->error = result.error;
    *call->host_error = result.host_error;
    if (call->ttl && answer->has_ttl)
        *call->ttl = answer->ttl;
    return result.status;
}

static enum outcome pack_tuples(const struct answer *answer, struct gaih_addrtuple **pat,
                                struct packer packer)
{
    struct gaih_addrtuple *tuples = PACK_ARRAY(&packer, struct gaih_addrtuple, answer->count);
    char *name = pack_text(&packer, answer->canonical);

    if (packer.overflowed)
        return OUTCOME_SHORT_BUFFER;
    for (size_t i = 0; i < answer->count; i++) {
        tuples[i] = (struct gaih_addrtuple){
            .next = i + 1 < answer->count ? &tuples[i + 1] : NULL,
            .name = name,
            .family = answer->addresses[i].family,
            .scopeid = answer->addresses[i].scope_id,
        };
        memcpy(tuples[i].addr, &answer->addresses[i].v6, sizeof tuples[i].addr);
    }
    /* nscd supplies the first tuple, and reads only that one. */
    if (*pat)
        **pat = tuples[0];
    else
        *pat = tuples;
    return OUTCOME_FOUND;
}

enum nss_status _nss_nat64srv_gethostbyname4_r(const char *name, struct gaih_addrtuple **pat,
                                               char *buffer, size_t buflen, int *errnop,
                                               int *h_errnop, int32_t *ttlp)
{
    struct call call = begin(errnop, h_errnop, ttlp);

    if (state_is_still_inert() || must_pass(name))
        return step_aside(&call);

    CLEANUP(answer_free) struct answer answer = {0};
    struct request request = {name, AF_UNSPEC, resolver_for_names(), .wants_details = ttlp};
    enum outcome outcome = request.resolver ? lookup_name(&request, &answer) : OUTCOME_STEP_ASIDE;

    if (outcome == OUTCOME_FOUND)
        outcome = pack_tuples(&answer, pat, (struct packer){buffer, buflen, false});
    return finish(&call, outcome, &answer);
}

static enum nss_status look_up_family(struct request *request, struct hostent *host,
                                      struct packer packer, const struct call *call)
{
    bool must_answer = request->family == AF_INET && glibc_expects_ipv4_answer;

    if (!must_answer && state_is_still_inert()) {
        glibc_expects_ipv4_answer = false;
        return step_aside(call);
    }
    if (must_pass(request->name) || (request->family != AF_INET && request->family != AF_INET6))
        return step_aside(call);
    request->resolver = resolver_for_names();
    if (!request->resolver)
        return step_aside(call);

    CLEANUP(answer_free) struct answer answer = {0};
    enum outcome outcome = lookup_name(request, &answer);

    if (outcome == OUTCOME_STEP_ASIDE && must_answer)
        outcome = lookup_unchanged(request, &answer);
    if (outcome == OUTCOME_FOUND)
        outcome = hostent_pack(&answer, request->family, host, packer);
    if (outcome != OUTCOME_SHORT_BUFFER)
        glibc_expects_ipv4_answer = request->family == AF_INET6 && outcome != OUTCOME_STEP_ASIDE;
    return finish(call, outcome, &answer);
}

/* Only getaddrinfo passes `canonp`. */
enum nss_status _nss_nat64srv_gethostbyname3_r(const char *name, int af, struct hostent *host,
                                               char *buffer, size_t buflen, int *errnop,
                                               int *h_errnop, int32_t *ttlp, char **canonp)
{
    struct call call = begin(errnop, h_errnop, ttlp);
    struct request request = {name, af, .wants_aliases = !canonp, .wants_details = ttlp || canonp};
    enum nss_status status =
        look_up_family(&request, host, (struct packer){buffer, buflen, false}, &call);

    if (status == NSS_STATUS_SUCCESS && canonp)
        *canonp = host->h_name;
    return status;
}

enum nss_status nat64srv_forwarded_gethostbyname2_r(const char *name, int af, struct hostent *host,
                                                    char *buffer, size_t buflen, int *errnop,
                                                    int *h_errnop, void *caller)
{
    struct call call = begin(errnop, h_errnop, NULL);
    struct request request = {name, af,
                              .wants_aliases = af == AF_INET || glibc_caller_wants_aliases(caller)};

    return look_up_family(&request, host, (struct packer){buffer, buflen, false}, &call);
}

enum nss_status _nss_nat64srv_gethostbyname2_r(const char *name, int af, struct hostent *host,
                                               char *buffer, size_t buflen, int *errnop,
                                               int *h_errnop)
{
    return nat64srv_forwarded_gethostbyname2_r(name, af, host, buffer, buflen, errnop, h_errnop,
                                               __builtin_return_address(0));
}

enum nss_status _nss_nat64srv_gethostbyname_r(const char *name, struct hostent *host, char *buffer,
                                              size_t buflen, int *errnop, int *h_errnop)
{
    return _nss_nat64srv_gethostbyname3_r(name, AF_INET, host, buffer, buflen, errnop, h_errnop,
                                          NULL, NULL);
}

enum nss_status _nss_nat64srv_gethostbyaddr2_r(const void *addr, socklen_t len, int af,
                                               struct hostent *host, char *buffer, size_t buflen,
                                               int *errnop, int *h_errnop, int32_t *ttlp)
{
    struct call call = begin(errnop, h_errnop, ttlp);
    const struct resolver *libc =
        af != AF_INET6 || must_pass(NULL) ? NULL : resolver_through_libc();
    struct answer answer = {.has_ttl = true, .ttl = SHORT_TTL};

    if (!libc)
        return step_aside(&call);
    return finish(&call,
                  hostent_by_address(libc, addr, len, af, host,
                                     (struct packer){buffer, buflen, false}, &answer.failure),
                  &answer);
}

enum nss_status _nss_nat64srv_gethostbyaddr_r(const void *addr, socklen_t len, int af,
                                              struct hostent *host, char *buffer, size_t buflen,
                                              int *errnop, int *h_errnop)
{
    return _nss_nat64srv_gethostbyaddr2_r(addr, len, af, host, buffer, buflen, errnop, h_errnop,
                                          NULL);
}
