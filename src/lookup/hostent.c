#include "lookup/hostent.h"

#include "lookup/lookup.h"
#include "lookup/short_buffer_retry.h"

#include <errno.h>
#include <string.h>

enum outcome hostent_pack(const struct request *request, struct answer *answer,
                          struct hostent *host, struct packer packer)
{
    size_t size = request->family == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    char **addresses = PACK_ARRAY(&packer, char *, answer_count(answer, request->family) + 1);
    char **aliases = PACK_ARRAY(&packer, char *, 2);
    char *name = pack_text(&packer, answer->canonical);
    /* getaddrinfo tells us no aliases, but the name that led here is one. */
    bool is_alias = strchr(request->name, '.') && !name_is_under(answer->canonical, request->name);
    char *alias = is_alias ? pack_text(&packer, request->name) : NULL;
    size_t count = 0;

    for (size_t i = 0; i < answer->count && !packer.overflowed; i++)
        if (answer->addresses[i].family == request->family)
            addresses[count++] =
                pack_copy(&packer, &answer->addresses[i].v6, size, _Alignof(struct in6_addr));
    if (packer.overflowed) {
        retry_keep(request, answer);
        return OUTCOME_SHORT_BUFFER;
    }
    addresses[count] = NULL;
    aliases[0] = alias;
    aliases[1] = NULL;
    *host = (struct hostent){name, aliases, request->family, (int)size, addresses};
    return OUTCOME_FOUND;
}

enum outcome hostent_by_address(const struct resolver *resolver, const void *address,
                                socklen_t size, int family, struct hostent *host,
                                struct packer packer)
{
    struct in6_addr v6;
    struct in_addr v4;

    if (family != AF_INET6 || size != sizeof v6 ||
        !lookup_embedded(resolver->caller, memcpy(&v6, address, sizeof v6), &v4))
        return OUTCOME_STEP_ASIDE;

    char **addresses = PACK_ARRAY(&packer, char *, 2);
    char *copy = pack_copy(&packer, &v6, sizeof v6, _Alignof(struct in6_addr));
    struct hostent *result = NULL;
    int host_error = 0;

    if (packer.overflowed)
        return OUTCOME_SHORT_BUFFER;

    int error = resolver->by_address(&v4, sizeof v4, AF_INET, host, packer.next, packer.left,
                                     &result, &host_error);
    enum outcome outcome = outcome_of_hostent_call(error, result, host_error);

    if (outcome != OUTCOME_FOUND)
        return outcome == OUTCOME_NOT_FOUND || outcome == OUTCOME_NO_DATA ? OUTCOME_STEP_ASIDE
                                                                          : outcome;
    addresses[0] = copy;
    addresses[1] = NULL;
    *host = (struct hostent){host->h_name, host->h_aliases, AF_INET6, sizeof v6, addresses};
    return OUTCOME_FOUND;
}

enum outcome outcome_of_hostent_call(int error, const struct hostent *result, int host_error)
{
    if (result)
        return OUTCOME_FOUND;
    if (error == ERANGE)
        return OUTCOME_SHORT_BUFFER;
    switch (host_error) {
    case HOST_NOT_FOUND:
        return OUTCOME_NOT_FOUND;
    case NO_DATA:
        return OUTCOME_NO_DATA;
    case TRY_AGAIN:
        return error ? OUTCOME_TRY_AGAIN : OUTCOME_SERVER_FAILURE;
    default:
        return OUTCOME_STEP_ASIDE;
    }
}

int host_error_of(enum outcome outcome)
{
    static const int codes[] = {
        [OUTCOME_STEP_ASIDE] = NO_RECOVERY,   [OUTCOME_ASK_AGAIN] = NO_RECOVERY,
        [OUTCOME_FOUND] = NETDB_SUCCESS,      [OUTCOME_NOT_FOUND] = HOST_NOT_FOUND,
        [OUTCOME_NO_DATA] = NO_DATA,          [OUTCOME_TRY_AGAIN] = TRY_AGAIN,
        [OUTCOME_SERVER_FAILURE] = TRY_AGAIN, [OUTCOME_SHORT_BUFFER] = NETDB_INTERNAL,
    };

    return codes[outcome];
}
