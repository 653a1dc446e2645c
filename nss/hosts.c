/* glibc's entry points for the hosts database. */
#include "lookup/fast_path.h"
#include "lookup/hostent.h"
#include "lookup/reentry_guard.h"
#include "lookup/short_buffer_retry.h"

#include <errno.h>
#include <nss.h>
#include <string.h>

EXPORT nss_gethostbyname4_r _nss_nat64srv_gethostbyname4_r;
EXPORT nss_gethostbyname3_r _nss_nat64srv_gethostbyname3_r;
EXPORT nss_gethostbyname2_r _nss_nat64srv_gethostbyname2_r;
EXPORT nss_gethostbyname_r _nss_nat64srv_gethostbyname_r;
EXPORT nss_gethostbyaddr2_r _nss_nat64srv_gethostbyaddr2_r;
EXPORT nss_gethostbyaddr_r _nss_nat64srv_gethostbyaddr_r;

/* getaddrinfo tells us no TTL, and without one nscd would keep the answer for an hour. */
static const int32_t SHORT_TTL = 5;

static const struct resolver libc_resolver = {getaddrinfo, gethostbyaddr_r, CALLER_NSS};

/* The preload library defines this, if it is loaded. */
EXPORT __attribute__((weak)) bool *nat64srv_shared_guard(void);

static struct guard enter(void)
{
    static THREAD_LOCAL bool inside;

    return guard_enter(nat64srv_shared_guard ? nat64srv_shared_guard() : &inside);
}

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

static enum nss_status finish(const struct call *call, enum outcome outcome)
{
    errno = call->saved_errno;
    *call->host_error = host_error_of(outcome);
    switch (outcome) {
    case OUTCOME_FOUND:
        if (call->ttl)
            *call->ttl = SHORT_TTL;
        return NSS_STATUS_SUCCESS;
    case OUTCOME_NOT_FOUND:
    case OUTCOME_NO_DATA:
    case OUTCOME_SERVER_FAILURE:
        return NSS_STATUS_NOTFOUND;
    case OUTCOME_TRY_AGAIN:
        *call->error = EAGAIN;
        return NSS_STATUS_TRYAGAIN;
    case OUTCOME_SHORT_BUFFER:
        *call->error = ERANGE;
        return NSS_STATUS_TRYAGAIN;
    default:
        /* An earlier module's verdict stands, but NETDB_INTERNAL would end the whole lookup. */
        if (call->saved_host_error != NETDB_INTERNAL)
            *call->host_error = call->saved_host_error;
        return NSS_STATUS_UNAVAIL;
    }
}

static enum outcome pack_tuples(const struct request *request, struct answer *answer,
                                struct gaih_addrtuple **pat, struct packer packer)
{
    struct gaih_addrtuple *tuples = PACK_ARRAY(&packer, struct gaih_addrtuple, answer->count);
    char *name = pack_text(&packer, answer->canonical);

    if (packer.overflowed) {
        retry_keep(request, answer);
        return OUTCOME_SHORT_BUFFER;
    }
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

    if (fast_path_still_applies())
        return finish(&call, OUTCOME_STEP_ASIDE);

    CLEANUP(guard_leave) struct guard guard = enter();
    CLEANUP(answer_free) struct answer answer = {0};
    struct request request = {.name = name, .family = AF_UNSPEC, .resolver = &libc_resolver};
    enum outcome outcome = guard.inside ? retry_or_lookup(&request, &answer) : OUTCOME_STEP_ASIDE;

    if (outcome == OUTCOME_FOUND)
        outcome = pack_tuples(&request, &answer, pat, (struct packer){buffer, buflen, false});
    return finish(&call, outcome);
}

static enum outcome ask_other_modules(const struct request *request, struct hostent *host,
                                      struct packer packer)
{
    struct hostent *result = NULL;
    int host_error = 0;
    int error = gethostbyname2_r(request->name, request->family, host, packer.next, packer.left,
                                 &result, &host_error);

    return outcome_of_hostent_call(error, result, host_error);
}

static enum outcome lookup_family(const struct request *request, struct hostent *host,
                                  struct packer packer)
{
    /* For AI_V4MAPPED, glibc asks one module for IPv6 and then for IPv4, and any answer to either
     * ends the lookup. So we answer both or neither. */
    static THREAD_LOCAL bool answered_ipv6;
    CLEANUP(answer_free) struct answer answer = {0};
    enum outcome outcome = retry_or_lookup(request, &answer);

    if (outcome == OUTCOME_FOUND)
        outcome = hostent_pack(request, &answer, host, packer);
    else if (outcome == OUTCOME_ASK_AGAIN ||
             (outcome == OUTCOME_STEP_ASIDE && request->family == AF_INET && answered_ipv6))
        outcome = ask_other_modules(request, host, packer);
    if (outcome != OUTCOME_SHORT_BUFFER)
        answered_ipv6 = request->family == AF_INET6 && outcome != OUTCOME_STEP_ASIDE;
    return outcome;
}

enum nss_status _nss_nat64srv_gethostbyname3_r(const char *name, int af, struct hostent *host,
                                               char *buffer, size_t buflen, int *errnop,
                                               int *h_errnop, int32_t *ttlp, char **canonp)
{
    struct call call = begin(errnop, h_errnop, ttlp);
    CLEANUP(guard_leave) struct guard guard = enter();
    struct request request = {.name = name, .family = af, .resolver = &libc_resolver};
    enum outcome outcome = OUTCOME_STEP_ASIDE;

    if (guard.inside && (af == AF_INET || af == AF_INET6))
        outcome = lookup_family(&request, host, (struct packer){buffer, buflen, false});
    if (outcome == OUTCOME_FOUND && canonp)
        *canonp = host->h_name;
    return finish(&call, outcome);
}

enum nss_status _nss_nat64srv_gethostbyname2_r(const char *name, int af, struct hostent *host,
                                               char *buffer, size_t buflen, int *errnop,
                                               int *h_errnop)
{
    return _nss_nat64srv_gethostbyname3_r(name, af, host, buffer, buflen, errnop, h_errnop, NULL,
                                          NULL);
}

enum nss_status _nss_nat64srv_gethostbyname_r(const char *name, struct hostent *host, char *buffer,
                                              size_t buflen, int *errnop, int *h_errnop)
{
    return _nss_nat64srv_gethostbyname2_r(name, AF_INET, host, buffer, buflen, errnop, h_errnop);
}

enum nss_status _nss_nat64srv_gethostbyaddr2_r(const void *addr, socklen_t len, int af,
                                               struct hostent *host, char *buffer, size_t buflen,
                                               int *errnop, int *h_errnop, int32_t *ttlp)
{
    struct call call = begin(errnop, h_errnop, ttlp);
    CLEANUP(guard_leave) struct guard guard = enter();
    struct packer packer = {buffer, buflen, false};

    if (!guard.inside)
        return finish(&call, OUTCOME_STEP_ASIDE);
    return finish(&call, hostent_by_address(&libc_resolver, addr, len, af, host, packer));
}

enum nss_status _nss_nat64srv_gethostbyaddr_r(const void *addr, socklen_t len, int af,
                                              struct hostent *host, char *buffer, size_t buflen,
                                              int *errnop, int *h_errnop)
{
    return _nss_nat64srv_gethostbyaddr2_r(addr, len, af, host, buffer, buflen, errnop, h_errnop,
                                          NULL);
}
