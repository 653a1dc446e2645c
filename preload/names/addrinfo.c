/* getaddrinfo and getnameinfo. */
#include "lookup/amend.h"
#include "lookup/lookup.h"
#include "os/thread_state.h"
#include "preload/names/resolver.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

enum {
    UNHANDLED = 1, /* the EAI_ codes are negative */
    IDN_FLAGS = AI_IDN | AI_CANONIDN,
};

struct call {
    const char *node;
    const char *service;
    struct addrinfo hints;
};

bool *nat64srv_shared_guard(void)
{
    static THREAD_LOCAL bool inside;

    return &inside;
}

/* glibc builds every node, so it reads the service, and its freeaddrinfo releases the result. */
static int make_nodes(const struct call *call, const struct address *address,
                      struct addrinfo **nodes)
{
    struct addrinfo hints = call->hints;
    char text[sizeof(struct address_text) + sizeof "%4294967295"];

    hints.ai_family = address->family;
    hints.ai_flags =
        (hints.ai_flags & ~(AI_ADDRCONFIG | AI_CANONNAME | IDN_FLAGS)) | AI_NUMERICHOST;
    if (address->scope_id)
        (void)snprintf(text, sizeof text, "%s%%%u", address_text(address).text, address->scope_id);
    else
        stpcpy(text, address_text(address).text);
    return REAL(getaddrinfo)(text, call->service, &hints, nodes);
}

static bool arguments_are_valid(const struct call *call)
{
    int family = call->hints.ai_family;
    struct addrinfo *nodes = NULL;

    if ((family != AF_UNSPEC && family != AF_INET && family != AF_INET6) ||
        make_nodes(call, &(struct address){.family = AF_INET6}, &nodes) != 0)
        return false;
    freeaddrinfo(nodes);
    return true;
}

/* Lets glibc apply AI_ADDRCONFIG to a lookup that needs no resolver. False if it rules out the
 * family that was asked for. */
static bool narrow_family(int *family)
{
    struct addrinfo hints = {
        .ai_family = *family, .ai_socktype = SOCK_STREAM, .ai_flags = AI_ADDRCONFIG};
    struct addrinfo *loopbacks = NULL;

    if (REAL(getaddrinfo)(NULL, "0", &hints, &loopbacks) != 0)
        return false;
    if (!loopbacks->ai_next)
        *family = loopbacks->ai_family;
    freeaddrinfo(loopbacks);
    return true;
}

static int append_family(const struct call *call, const struct answer *answer, int family,
                         bool as_mapped, struct addrinfo ***tail)
{
    for (size_t i = 0; i < answer->count; i++) {
        struct address address = answer->addresses[i];

        if (family != AF_UNSPEC && address.family != family)
            continue;
        if (as_mapped)
            address = (struct address){.family = AF_INET6, .v6 = ip4_to_mapped(address.v4)};

        int error = make_nodes(call, &address, *tail);

        if (error)
            return error;
        for (; **tail; *tail = &(**tail)->ai_next)
            (**tail)->ai_flags = call->hints.ai_flags;
    }
    return 0;
}

static int make_list(const struct call *call, const struct request *request,
                     const struct answer *answer, struct addrinfo **result)
{
    struct addrinfo *list = NULL;
    struct addrinfo **tail = &list;
    /* Programs expect the first result for an IPv4 literal to be that same address, and the socket
     * wrappers can reach it. */
    bool ipv4_first = request->is_literal && request->family == AF_UNSPEC;
    int error = append_family(call, answer, ipv4_first ? AF_INET : request->family, false, &tail);

    if (!error && ipv4_first)
        error = append_family(call, answer, AF_INET6, false, &tail);
    if (!error && request->takes_mapped && (!list || call->hints.ai_flags & AI_ALL))
        error = append_family(call, answer, AF_INET, true, &tail);
    if (!error && !list)
        return EAI_NODATA;
    if (!error && call->hints.ai_flags & AI_CANONNAME) {
        list->ai_canonname = strdup(answer->canonical);
        error = !list->ai_canonname;
    }
    if (error) {
        if (list)
            freeaddrinfo(list);
        return UNHANDLED;
    }
    *result = list;
    return 0;
}

/* AI_ADDRCONFIG refuses AF_INET on a host with no IPv4, but the socket wrappers can reach the
 * addresses that we would synthesise. */
static int resolve_for_ipv4_only_program(const struct call *call, struct request *request,
                                         struct addrinfo **result)
{
    CLEANUP(answer_free) struct answer answer = {0};

    request->family = AF_INET6;
    if (call->hints.ai_flags & AI_PASSIVE || lookup_name(request, &answer) != OUTCOME_FOUND)
        return UNHANDLED;
    request->family = AF_INET;
    for (size_t i = 0; i < answer.entry_count; i++)
        if (answer.entries[i].verdict == VERDICT_SYNTHESISED ||
            answer.entries[i].verdict == VERDICT_FORWARDED)
            return make_list(call, request, &answer, result);
    return UNHANDLED;
}

/* Asked for IPv6 alone, glibc drops scopes, and orders mapped addresses among the native ones. */
static bool glibc_would_differ(const struct call *call, const struct request *request,
                               const struct answer *answer)
{
    for (size_t i = 0; request->family == AF_INET6 && i < answer->count; i++)
        if (answer->addresses[i].scope_id)
            return true;
    return request->takes_mapped && call->hints.ai_flags & AI_ALL;
}

/* Not inlined, so that its frame is gone when glibc is left to do the lookup. */
__attribute__((noinline)) static int resolve(const struct call *call, struct addrinfo **result)
{
    CLEANUP(answer_free) struct answer answer = {0};
    int flags = call->hints.ai_flags;
    struct request request = {
        .name = call->node,
        .family = call->hints.ai_family,
        .resolver = REAL_RESOLVER,
        .idn_flags = flags & IDN_FLAGS,
        .is_literal = inet_aton(call->node, NULL),
    };

    if (flags & AI_NUMERICHOST || strchr(call->node, ':') || strcmp(call->node, "*") == 0 ||
        (request.is_literal && flags & AI_PASSIVE) ||
        nothing_can_change(flags & AI_ADDRCONFIG ? AF_UNSPEC : request.family) ||
        !arguments_are_valid(call))
        return UNHANDLED;
    if (flags & AI_ADDRCONFIG && !narrow_family(&request.family))
        return request.family == AF_INET ? resolve_for_ipv4_only_program(call, &request, result)
                                         : UNHANDLED;
    request.takes_mapped = request.family == AF_INET6 && flags & AI_V4MAPPED;

    enum outcome outcome = lookup_name(&request, &answer);
    int host_error = answer.failure.host_error;

    if (outcome == OUTCOME_STEP_ASIDE || (outcome == OUTCOME_FOUND && !answer.changed &&
                                          glibc_would_differ(call, &request, &answer)))
        return UNHANDLED;
    /* AI_V4MAPPED goes on to IPv4 after a failure too. */
    if (outcome == OUTCOME_FAILED && request.takes_mapped && answer.count > 0 && !answer.changed)
        return UNHANDLED;
    /* With no IPv6 address left, AI_V4MAPPED still takes the IPv4 ones. */
    if (outcome == OUTCOME_FOUND ||
        (host_error == NO_DATA && request.takes_mapped && answer.count > 0))
        return make_list(call, &request, &answer, result);
    return host_error == HOST_NOT_FOUND ? EAI_NONAME
           : host_error == NO_DATA      ? EAI_NODATA
                                        : EAI_AGAIN;
}

EXPORT int getaddrinfo(const char *node, const char *service, const struct addrinfo *hints,
                       struct addrinfo **result)
{
    static const struct addrinfo glibc_defaults = {.ai_flags = AI_V4MAPPED | AI_ADDRCONFIG};

    if (state_is_still_inert())
        return REAL(getaddrinfo)(node, service, hints, result);

    GUARD;

    if (is_enabled && node) {
        KEEP_ERRNO;
        int error = resolve(&(struct call){node, service, hints ? *hints : glibc_defaults}, result);

        if (error != UNHANDLED)
            return error;
    }
    return REAL(getaddrinfo)(node, service, hints, result);
}

static bool find_ipv4_peer(const struct sockaddr *address, socklen_t size, struct sockaddr_in *v4)
{
    KEEP_ERRNO;
    struct sockaddr_in6 v6;

    if (!address || size < sizeof v6 || address->sa_family != AF_INET6)
        return false;
    memcpy(&v6, address, sizeof v6);
    *v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = v6.sin6_port};
    return lookup_embedded(preload_caller(), &v6.sin6_addr, &v4->sin_addr);
}

EXPORT int getnameinfo(const struct sockaddr *address, socklen_t size, char *host,
                       socklen_t host_size, char *service, socklen_t service_size, int flags)
{
    GUARD;
    struct sockaddr_in v4;

    if (is_enabled && host && host_size > 0 && !(flags & NI_NUMERICHOST) &&
        find_ipv4_peer(address, size, &v4)) {
        int error = REAL(getnameinfo)((struct sockaddr *)&v4, sizeof v4, host, host_size, service,
                                      service_size, flags | NI_NAMEREQD);

        if (error != EAI_NONAME)
            return error;
    }
    return REAL(getnameinfo)(address, size, host, host_size, service, service_size, flags);
}
