#include "lookup/hostent.h"

#include "lookup/lookup.h"

#include <string.h>

enum outcome hostent_pack(const struct answer *answer, int family, struct hostent *host,
                          struct packer packer)
{
    size_t size = family == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    char **addresses = PACK_ARRAY(&packer, char *, answer_count(answer, family) + 1);
    char **aliases = PACK_ARRAY(&packer, char *, answer->alias_count + 1);
    char *name = pack_text(&packer, answer->canonical);
    const char *alias = answer->aliases;
    size_t count = 0;

    for (size_t i = 0; i < answer->count && !packer.overflowed; i++)
        if (answer->addresses[i].family == family)
            addresses[count++] =
                pack_copy(&packer, &answer->addresses[i].v6, size, _Alignof(struct in6_addr));
    for (size_t i = 0; i < answer->alias_count && !packer.overflowed;
         i++, alias += strlen(alias) + 1)
        aliases[i] = pack_text(&packer, alias);
    if (packer.overflowed)
        return OUTCOME_SHORT_BUFFER;
    addresses[count] = NULL;
    aliases[answer->alias_count] = NULL;
    *host = (struct hostent){name, aliases, family, (int)size, addresses};
    return OUTCOME_FOUND;
}

enum outcome hostent_by_address(const struct resolver *resolver, const void *address,
                                socklen_t size, int family, struct hostent *host,
                                struct packer packer, struct failure *failure)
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

    const struct libc_calls *libc = resolver->context;
    int error = libc->gethostbyaddr_r(&v4, sizeof v4, AF_INET, host, packer.next, packer.left,
                                      &result, &host_error);
    enum outcome outcome = libc_outcome(error, result, host_error, failure);

    if (outcome != OUTCOME_FOUND)
        return outcome == OUTCOME_FAILED && host_error != TRY_AGAIN ? OUTCOME_STEP_ASIDE : outcome;
    addresses[0] = copy;
    addresses[1] = NULL;
    *host = (struct hostent){host->h_name, host->h_aliases, AF_INET6, sizeof v6, addresses};
    return OUTCOME_FOUND;
}
