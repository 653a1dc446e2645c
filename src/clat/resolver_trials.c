#include "clat/resolver_trials.h"

#include "dns/resolved.h"
#include "os/files.h"
#include "os/route_probe.h"
#include "wire/siit/mapping.h"

static const millis FIRST_PAUSE = SECONDS(1);
static const millis LONGEST_PAUSE = SECONDS(300);

/* For the root's SOA record. Any reply will do, so none is parsed. */
static const uint8_t query[] = {0x46, 0x40, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 6, 0, 1};

static void read_reply(void *context, int descriptor)
{
    struct resolver_trial *trial = context;

    if (recv(descriptor, NULL, 0, 0) < 0)
        return;
    trial->has_answered = true;
    watcher_stop(&trial->socket);
    timer_advance(trial->on_change, clock_now());
}

/* From the host's own address. */
static void ask(struct resolver_trial *trial, struct loop *loop, const struct prefix *prefix)
{
    const union socket_address to = socket_address_of(
        &(struct address){AF_INET6, .v6 = prefix_embed(prefix, trial->address)}, 53);
    int asking = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    trial->was_asked =
        connect(asking, &to.any, sizeof to.v6) == 0 && send(asking, query, sizeof query, 0) > 0;
    if (!trial->was_asked)
        close_descriptor(&asking);
    watcher_stop(&trial->socket);
    watcher_start(&trial->socket, loop, asking, read_reply, trial);
    trial->pause = earliest(latest(2 * trial->pause, FIRST_PAUSE), LONGEST_PAUSE);
    trial->ask_at = clock_now() + trial->pause;
}

static bool goes_through_clat(const struct plan *plan, struct in_addr address)
{
    const struct siit_mapping mapping = {.carries_non_global = plan->grant.carries_non_global,
                                         .private_ranges = plan->grant.private_ranges};

    return map_peer(&mapping, &(struct address){AF_INET, .v4 = address}, &(struct address){0}) &&
           mapping_admits(&mapping, address) && kernel_routes.to_ipv4(address, NULL) <= ROUTE_CLAT;
}

static void list_doubtful(const struct plan *plan, struct in_addr doubtful[MAX_RESOLVERS])
{
    struct resolvers listed;
    bool has_ipv6 = false;

    resolvers_read_upstreams(&listed);
    for (size_t i = 0; i < listed.count; i++)
        has_ipv6 |= listed.items[i].address.family == AF_INET6;
    for (size_t i = 0; has_ipv6 && i < listed.count; i++)
        if (listed.items[i].address.family == AF_INET &&
            goes_through_clat(plan, listed.items[i].address.v4))
            doubtful[i] = listed.items[i].address.v4;
}

static struct resolver_trial *find(struct resolver_trials *trials, in_addr_t address)
{
    for (size_t i = 0; i < MAX_RESOLVERS; i++)
        if (trials->items[i].address.s_addr == address)
            return &trials->items[i];
    return NULL;
}

static void end(struct resolver_trial *trial)
{
    watcher_stop(&trial->socket);
    *trial = (struct resolver_trial){0};
}

/* A resolver keeps its trial when the list changes around it. */
static void match_list(struct resolver_trials *trials, const struct in_addr listed[MAX_RESOLVERS])
{
    for (size_t i = 0; i < MAX_RESOLVERS; i++) {
        bool is_listed = false;

        for (size_t j = 0; j < MAX_RESOLVERS; j++)
            is_listed |= listed[j].s_addr == trials->items[i].address.s_addr;
        if (!is_listed)
            end(&trials->items[i]);
    }
    for (size_t i = 0; i < MAX_RESOLVERS; i++) {
        struct resolver_trial *place = find(trials, 0);

        if (place && !find(trials, listed[i].s_addr))
            *place = (struct resolver_trial){listed[i], .on_change = trials->on_change,
                                             .refused_from = trials->refuses_from};
    }
}

void resolver_trials_follow(struct resolver_trials *trials, const struct plan *plan)
{
    struct in_addr doubtful[MAX_RESOLVERS] = {0};

    list_doubtful(plan, doubtful);
    match_list(trials, doubtful);
    for (size_t i = 0; i < MAX_RESOLVERS; i++) {
        struct resolver_trial *trial = &trials->items[i];

        if (!trial->address.s_addr || trial->has_answered)
            continue;
        if (clock_now() >= trial->ask_at)
            ask(trial, trials->loop, &plan->grant.pool.prefix);
        timer_advance(trials->on_change, trial->ask_at);
    }
}

void resolver_trials_hurry(struct resolver_trials *trials)
{
    for (size_t i = 0; i < MAX_RESOLVERS; i++)
        if (trials->items[i].pause > FIRST_PAUSE)
            trials->items[i].ask_at = 0;
}

void resolver_trials_forget(struct resolver_trials *trials)
{
    for (size_t i = 0; i < MAX_RESOLVERS; i++)
        end(&trials->items[i]);
}

bool resolver_trial_is_refused(const struct resolver_trial *trial)
{
    return trial->was_asked && !trial->has_answered && clock_now() >= trial->refused_from;
}

bool resolver_trial_has_failed(const struct resolver_trial *trial)
{
    return resolver_trial_is_refused(trial) && trial->pause > FIRST_PAUSE;
}
