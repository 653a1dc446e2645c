#include "lookup/module_chain.h"

#include "lookup/hosts_line.h"
#include "os/clock.h"
#include "os/files.h"
#include "os/glibc_internals.h"
#include "os/identity.h"
#include "os/thread_state.h"

#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>

static const millis CHECK_INTERVAL = 800;

enum entry_point {
    BOTH_FAMILIES,
    ONE_FAMILY_WITH_TTL,
    ONE_FAMILY,
    ENTRY_POINT_COUNT,
};

struct module {
    const struct hosts_module *listed;
    atomic_bool is_loaded;
    _Atomic(any_function) functions[ENTRY_POINT_COUNT];
};

/* Never freed, as other threads may be using it. There is one for each edit of nsswitch.conf. */
struct chain {
    struct resolver resolver; /* `ask` is NULL if the line is of no use */
    uint64_t stamp;
    struct hosts_line line;
    size_t count;
    struct module modules[MAX_MODULES];
};

/* Like glibc, we load a module only when a lookup gets as far as it. */
static void load(struct module *module)
{
    static const char *const suffixes[ENTRY_POINT_COUNT] = {"4_r", "3_r", "2_r"};

    for (size_t i = 0; i < ENTRY_POINT_COUNT; i++)
        module->functions[i] = glibc_module_function(module->listed->name, suffixes[i]);
    module->is_loaded = true;
}

static bool add_tuples(struct answer *answer, const char *name, const struct gaih_addrtuple *first)
{
    size_t count = 0;

    for (const struct gaih_addrtuple *tuple = first; tuple; tuple = tuple->next)
        count++;

    struct entry *entry = answer_add_entries(answer, count);

    for (const struct gaih_addrtuple *tuple = first; tuple && entry; tuple = tuple->next, entry++) {
        entry->address = (struct address){.family = tuple->family, .scope_id = tuple->scopeid};
        memcpy(&entry->address.v6, tuple->addr, tuple->family == AF_INET ? 4 : 16);
    }
    return entry && answer_set_canonical(answer, first && first->name ? first->name : name);
}

/* Returns NSS_STATUS_RETURN, which no module does, when we are out of memory. */
static enum nss_status call_with_buffer(const struct module *module, const struct request *request,
                                        int family, size_t size, struct answer *answer)
{
    nss_gethostbyname4_r *both = (nss_gethostbyname4_r *)module->functions[BOTH_FAMILIES];
    nss_gethostbyname3_r *with_ttl = (nss_gethostbyname3_r *)module->functions[ONE_FAMILY_WITH_TTL];
    nss_gethostbyname2_r *plain = (nss_gethostbyname2_r *)module->functions[ONE_FAMILY];
    const char *name = request->name;
    enum nss_status status = NSS_STATUS_RETURN;
    struct gaih_addrtuple *tuples = NULL;
    char *buffer = malloc(size);
    int32_t ttl = INT32_MAX;
    struct hostent host;

    /* The entry point is the one that glibc would choose, since they differ in what they refuse. */
    if (buffer && family == AF_UNSPEC)
        status = both(name, &tuples, buffer, size, &errno, &h_errno, &ttl);
    else if (buffer && with_ttl && (request->wants_details || !plain))
        status = with_ttl(name, family, &host, buffer, size, &errno, &h_errno, &ttl, NULL);
    else if (buffer)
        status = plain(name, family, &host, buffer, size, &errno, &h_errno);
    answer->failure = (struct failure){status, errno, h_errno};
    if (status == NSS_STATUS_SUCCESS && !(family == AF_UNSPEC ? add_tuples(answer, name, tuples)
                                                              : answer_add_hostent(answer, &host)))
        status = NSS_STATUS_RETURN;
    if (ttl != INT32_MAX)
        answer_limit_ttl(answer, ttl);
    free(buffer);
    return status;
}

static enum nss_status call(const struct module *module, const struct request *request, int family,
                            struct answer *answer)
{
    const struct failure *failure = &answer->failure;

    for (size_t size = FIRST_BUFFER_SIZE;; size *= 2) {
        enum nss_status status = call_with_buffer(module, request, family, size, answer);

        if (status != NSS_STATUS_TRYAGAIN || failure->error != ERANGE ||
            failure->host_error != NETDB_INTERNAL)
            return status;
    }
}

/* For a module that cannot be asked for both at once. The statuses combine as in getaddrinfo. */
static enum nss_status call_each_family(const struct module *module, const struct request *request,
                                        struct answer *answer)
{
    enum nss_status ipv6 = call(module, request, AF_INET6, answer);
    struct failure ipv6_failure = answer->failure;
    enum nss_status ipv4 = call(module, request, AF_INET, answer);

    if (ipv6 >= NSS_STATUS_SUCCESS || ipv4 >= NSS_STATUS_SUCCESS)
        return ipv6 > ipv4 ? ipv6 : ipv4;
    if (ipv6 == NSS_STATUS_TRYAGAIN || ipv4 == NSS_STATUS_UNAVAIL)
        answer->failure = ipv6_failure;
    return answer->failure.status;
}

static enum outcome ask(const struct request *request, int family, struct answer *answer)
{
    struct chain *chain = (struct chain *)request->resolver->context;
    enum outcome outcome = OUTCOME_STEP_ASIDE;

    for (struct module *module = chain->modules; module < chain->modules + chain->count; module++) {
        enum nss_status status = NSS_STATUS_UNAVAIL;

        if (!module->is_loaded)
            load(module);

        bool takes_both = family == AF_UNSPEC && module->functions[BOTH_FAMILIES];

        if (takes_both || module->functions[ONE_FAMILY_WITH_TTL] || module->functions[ONE_FAMILY]) {
            answer_free(answer);
            status = takes_both || family != AF_UNSPEC ? call(module, request, family, answer)
                                                       : call_each_family(module, request, answer);
            outcome = status == NSS_STATUS_SUCCESS ? OUTCOME_FOUND : OUTCOME_FAILED;
        }
        if (status < NSS_STATUS_TRYAGAIN || status > NSS_STATUS_SUCCESS)
            return OUTCOME_STEP_ASIDE;
        if (module->listed->returns_on & status_bit(status))
            break;
    }
    return outcome;
}

static struct chain *read_chain(uint64_t stamp)
{
    struct chain *chain = calloc(1, sizeof *chain);

    if (!chain)
        return NULL;

    const struct hosts_line *line = &chain->line;
    bool is_good = hosts_line_read(&chain->line);
    size_t ours = hosts_line_find_ours(line, 0);

    is_good &= hosts_line_find_ours(line, ours + 1) == line->count;
    for (size_t i = ours + 1; i < line->count; i++)
        chain->modules[chain->count++].listed = &line->modules[i];
    chain->stamp = stamp;
    chain->resolver = (struct resolver){
        is_good && ours < line->count ? ask : NULL, chain,
        hosts_line_find(line, "files") < ours ? HOSTS_FILE_BEFORE : HOSTS_FILE_AFTER, CALLER_WARY};
    return chain;
}

/* Like glibc, we do not follow a chroot's nsswitch.conf, since it could name any library there. */
const struct resolver *module_chain_resolver(void)
{
    static _Atomic(struct chain *) current;
    static atomic_uint checked_at; /* the clock's low bits, which are lock-free everywhere */
    struct chain *chain = current;
    unsigned now = (unsigned)clock_now();

    if ((!chain || now - checked_at >= CHECK_INTERVAL) && getauxval(AT_BASE)) {
        DEFER_CANCELLATION;
        uint64_t stamp = file_stamp(_PATH_NSSWITCH_CONF);
        bool has_changed = (!chain || stamp != chain->stamp) && !root_has_changed();
        struct chain *fresh = has_changed ? read_chain(stamp) : NULL;

        if (fresh && atomic_compare_exchange_strong(&current, &chain, fresh))
            chain = fresh;
        else
            free(fresh);
        checked_at = now;
    }
    return chain && chain->resolver.ask ? &chain->resolver : NULL;
}
