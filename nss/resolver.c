#include "nss/resolver.h"

#include "lookup/libc_resolver.h"
#include "lookup/module_chain.h"
#include "os/environment.h"
#include "os/glibc_internals.h"

#include <stdlib.h>
#include <string.h>

/* The preload library defines this, if it is loaded. */
EXPORT __attribute__((weak)) bool *nat64srv_shared_guard(void);

/* Our copy of the name that we are asking glibc for. glibc hands this very pointer back, which is
 * how we know our own lookup. A flag would stay set if the program jumped out of the lookup; the
 * copy is then never freed, so no later name can have its address. */
static THREAD_LOCAL const char *inner_name;

bool must_pass(const char *name)
{
    return (name && name == inner_name) || (nat64srv_shared_guard && *nat64srv_shared_guard()) ||
           environment_flag("NAT64SRV_DISABLE");
}

static enum outcome ask_libc(const struct request *request, int family, struct answer *answer)
{
    struct request inner = *request;
    const char *outer_name = inner_name;
    char *copy = strdup(request->name);

    if (!copy)
        return OUTCOME_STEP_ASIDE;
    inner_name = inner.name = copy;

    enum outcome outcome = libc_ask(&inner, family, answer);

    inner_name = outer_name;
    free(copy);
    return outcome;
}

#define FIND(name) ((__typeof__(&(name)))glibc_function(#name))

static struct libc_calls calls;

__attribute__((constructor)) static void find_calls(void)
{
    calls = (struct libc_calls){FIND(getaddrinfo), FIND(freeaddrinfo), FIND(gethostbyname2_r),
                                FIND(gethostbyaddr_r)};
}

const struct resolver *resolver_through_libc(void)
{
    static const struct resolver libc = {ask_libc, &calls, HOSTS_FILE_INCLUDED, CALLER_WARY};

    return calls.getaddrinfo ? &libc : NULL;
}

const struct resolver *resolver_for_names(void)
{
    const struct resolver *chain = module_chain_resolver();

    return chain ? chain : resolver_through_libc();
}
