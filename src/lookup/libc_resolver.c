#include "lookup/libc_resolver.h"

#include <errno.h>
#include <stdlib.h>

enum outcome libc_outcome(int error, const struct hostent *result, int host_error,
                          struct failure *failure)
{
    if (result)
        return OUTCOME_FOUND;
    if (error == ERANGE)
        return OUTCOME_SHORT_BUFFER;
    *failure =
        (struct failure){error ? NSS_STATUS_TRYAGAIN : NSS_STATUS_NOTFOUND, error, host_error};
    return host_error > 0 ? OUTCOME_FAILED : OUTCOME_STEP_ASIDE;
}

static enum outcome ask_with_aliases(const struct request *request, int family,
                                     struct answer *answer)
{
    const struct libc_calls *libc = request->resolver->context;
    enum outcome outcome = OUTCOME_SHORT_BUFFER;

    for (size_t size = FIRST_BUFFER_SIZE; outcome == OUTCOME_SHORT_BUFFER; size *= 2) {
        char *buffer = malloc(size);
        struct hostent *result = NULL;
        struct hostent host;
        int host_error = 0;

        if (!buffer)
            return OUTCOME_STEP_ASIDE;

        int error = libc->gethostbyname2_r(request->name, family, &host, buffer, size, &result,
                                           &host_error);

        outcome = libc_outcome(error, result, host_error, &answer->failure);
        if (result && !answer_add_hostent(answer, result))
            outcome = OUTCOME_STEP_ASIDE;
        free(buffer);
    }
    return outcome;
}

enum outcome libc_ask(const struct request *request, int family, struct answer *answer)
{
    const struct libc_calls *libc = request->resolver->context;
    const struct addrinfo hints = {
        .ai_family = family,
        .ai_socktype = SOCK_STREAM,
        .ai_flags = AI_CANONNAME | request->idn_flags,
    };
    struct addrinfo *list = NULL;
    size_t count = 0;

    answer_limit_ttl(answer, SHORT_TTL);
    if (request->wants_aliases && family != AF_UNSPEC)
        return ask_with_aliases(request, family, answer);

    int error = libc->getaddrinfo(request->name, NULL, &hints, &list);

    if (error == EAI_NONAME || error == EAI_NODATA || error == EAI_AGAIN)
        return answer_fail(answer, error == EAI_NONAME   ? HOST_NOT_FOUND
                                   : error == EAI_NODATA ? NO_DATA
                                                         : TRY_AGAIN);
    if (error)
        return OUTCOME_STEP_ASIDE;
    for (const struct addrinfo *node = list; node; node = node->ai_next)
        count++;

    struct entry *entry = answer_add_entries(answer, count);
    bool is_whole =
        entry && answer_set_canonical(answer, list && list->ai_canonname ? list->ai_canonname
                                                                         : request->name);

    for (const struct addrinfo *node = list; node && is_whole; node = node->ai_next)
        entry++->address = address_of_socket(node->ai_addr);
    libc->freeaddrinfo(list);
    return is_whole ? OUTCOME_FOUND : OUTCOME_STEP_ASIDE;
}
