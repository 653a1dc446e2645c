/* The gethostbyname and gethostbyaddr families. */
#include "lookup/hostent.h"
#include "lookup/lookup.h"
#include "os/thread_state.h"
#include "preload/names/resolver.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* A name, or else an address. */
struct question {
    const char *name;
    const void *address;
    socklen_t size;
    int family;
};

static enum outcome find_by_name(const struct question *question, struct hostent *host,
                                 struct packer packer, struct failure *failure)
{
    CLEANUP(answer_free) struct answer answer = {0};
    struct request request = {question->name, question->family, REAL_RESOLVER,
                              .wants_aliases = true};

    if ((request.family != AF_INET && request.family != AF_INET6) || strchr(request.name, ':') ||
        inet_aton(request.name, NULL))
        return OUTCOME_STEP_ASIDE;

    enum outcome outcome = lookup_name(&request, &answer);

    *failure = answer.failure;
    return outcome == OUTCOME_FOUND ? hostent_pack(&answer, request.family, host, packer) : outcome;
}

static enum outcome find(const struct question *question, struct hostent *host,
                         struct packer packer, struct failure *failure)
{
    KEEP_ERRNO;

    if (question->name)
        return find_by_name(question, host, packer, failure);
    return question->address ? hostent_by_address(REAL_RESOLVER, question->address, question->size,
                                                  question->family, host, packer, failure)
                             : OUTCOME_STEP_ASIDE;
}

/* For the _r functions. Returns false to leave the question to glibc. */
static bool answer_in_buffer(const struct question *question, struct hostent *host,
                             struct packer packer, struct hostent **result, int *host_error,
                             int *error)
{
    struct failure failure = {0};
    enum outcome outcome = find(question, host, packer, &failure);

    if (outcome == OUTCOME_STEP_ASIDE)
        return false;
    if (outcome != OUTCOME_FAILED)
        failure = outcome == OUTCOME_FOUND ? (struct failure){0}
                                           : (struct failure){.error = ERANGE, NETDB_INTERNAL};
    *result = outcome == OUTCOME_FOUND ? host : NULL;
    *host_error = failure.host_error;
    *error = failure.error;
    if (*error)
        errno = *error;
    return true;
}

/* As in glibc, each function's next call overwrites its result. Unlike there, it is per thread,
 * since we take no lock; a thread that ends leaves its one buffer behind. */
struct storage {
    size_t size;
    struct hostent host;
    char buffer[];
};

static bool answer_in_storage(const struct question *question, struct storage **storage,
                              struct hostent **result)
{
    int error = ERANGE;

    for (size_t size = 1024; error == ERANGE; size *= 2) {
        struct storage *have = *storage;

        if (have && have->size > size)
            continue;
        have = realloc(have, sizeof *have + size);
        if (!have)
            return false;
        have->size = size;
        *storage = have;
        if (!answer_in_buffer(question, &have->host, (struct packer){have->buffer, size}, result,
                              &h_errno, &error))
            return false;
    }
    return true;
}

/* The bodies of the wrappers. The guard stays on through the real call, so that our NSS module does
 * not do the work again. */
#define ANSWER_IN_BUFFER(real_call, ...)                                                           \
    GUARD;                                                                                         \
    int error = 0;                                                                                 \
    return is_enabled &&                                                                           \
                   answer_in_buffer(&(struct question){__VA_ARGS__}, host,                         \
                                    (struct packer){buffer, size}, result, host_error, &error)     \
               ? error                                                                             \
               : (real_call)
#define ANSWER_IN_STORAGE(real_call, ...)                                                          \
    GUARD;                                                                                         \
    static THREAD_LOCAL struct storage *storage;                                                   \
    struct hostent *result = NULL;                                                                 \
    return is_enabled && answer_in_storage(&(struct question){__VA_ARGS__}, &storage, &result)     \
               ? result                                                                            \
               : (real_call)

EXPORT int gethostbyname2_r(const char *name, int family, struct hostent *host, char *buffer,
                            size_t size, struct hostent **result, int *host_error)
{
    ANSWER_IN_BUFFER(REAL(gethostbyname2_r)(name, family, host, buffer, size, result, host_error),
                     name, .family = family);
}

EXPORT int gethostbyname_r(const char *name, struct hostent *host, char *buffer, size_t size,
                           struct hostent **result, int *host_error)
{
    ANSWER_IN_BUFFER(REAL(gethostbyname_r)(name, host, buffer, size, result, host_error), name,
                     .family = AF_INET);
}

EXPORT int gethostbyaddr_r(const void *address, socklen_t length, int family, struct hostent *host,
                           char *buffer, size_t size, struct hostent **result, int *host_error)
{
    ANSWER_IN_BUFFER(
        REAL(gethostbyaddr_r)(address, length, family, host, buffer, size, result, host_error),
        NULL, address, length, family);
}

EXPORT struct hostent *gethostbyname2(const char *name, int family)
{
    ANSWER_IN_STORAGE(REAL(gethostbyname2)(name, family), name, .family = family);
}

EXPORT struct hostent *gethostbyname(const char *name)
{
    ANSWER_IN_STORAGE(REAL(gethostbyname)(name), name, .family = AF_INET);
}

EXPORT struct hostent *gethostbyaddr(const void *address, socklen_t length, int family)
{
    ANSWER_IN_STORAGE(REAL(gethostbyaddr)(address, length, family), NULL, address, length, family);
}
