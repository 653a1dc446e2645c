#include "clat/supervisor.h"

#include "clat/description.h"
#include "clat/own_address.h"
#include "clat/own_subnets.h"

#include <errno.h>
#include <string.h>

void supervisor_open(struct supervisor *supervisor, struct host *host)
{
    supervisor->host = host;
    lease_store_open(&supervisor->store, &supervisor->lease, &supervisor->device);
    engine_open(&supervisor->engine, host->loop, host->on_change);
    sharing_open(&supervisor->sharing, host->loop, host->on_change);
    supervisor->resolvers = (struct resolver_trials){
        host->loop, host->on_change,
        lease_has_route(&supervisor->lease) ? clock_now() + SECONDS(1) : 0};
    probe_open(&supervisor->host_probe, host->loop, &supervisor->lease.plan.grant.pool,
               host->on_change);
}

void supervisor_survey(struct supervisor *supervisor)
{
    host_survey(supervisor->host, &supervisor->lease,
                (struct own_link){CLAT_LINK, supervisor->device.ifindex});
}

static struct in6_addr address_of(const struct lease *lease)
{
    const struct plan *plan = &lease->plan;

    if (lease->address.kind == ADDRESS_OWN)
        return own_address_derive(plan, CLAT_IPV4, lease->address.tried[ADDRESS_OWN].taken);
    return lease->address.kind == ADDRESS_SHARED ? plan->source : plan->configured;
}

static struct lease_news take_news(struct supervisor *supervisor)
{
    const struct nat64_probe *probe = &supervisor->host_probe;
    struct lease_news news = engine_take_news(&supervisor->engine);

    news.has_failed |= supervisor->failures.has_failed;
    news.cannot_share = supervisor->failures.cannot_share;
    supervisor->failures = (struct lease_news){0};
    news.host_is_answered = probe_is_answer(probe->result);
    if (probe->result == PROBE_TRACED)
        news.host_hops = probe->known_hops ? (unsigned)probe->known_hops : FARTHEST_NAT64;
    if (news.host_is_answered || news.is_answered)
        probe_reset(&supervisor->host_probe);
    return news;
}

static struct peer_filter make_filter(struct supervisor *supervisor)
{
    const struct pool *pool = &supervisor->lease.plan.grant.pool;
    const struct resolver_trial *trials = supervisor->resolvers.items;
    const struct peer_filter *last = &supervisor->engine.settings.filter;
    struct peer_filter filter = {last->own_subnets, last->routed_to_us,
                                 engine_narrow_paths(&supervisor->engine)};

    own_subnets_read(&filter, supervisor->device.ifindex);
    for (size_t i = 0; i < MAX_RESOLVERS; i++)
        if (resolver_trial_is_refused(&trials[i]))
            range_list_add(&filter.silent_resolvers, (struct ip4_range){trials[i].address, 32});
    for (size_t i = 0; i < pool->destination_count; i++)
        range_list_add(&filter.destinations, pool->destinations[i]);
    return filter;
}

/* Returns NULL, or what could not be done, with errno set. */
static const char *translate(struct supervisor *supervisor)
{
    const struct lease *lease = &supervisor->lease;
    struct device *device = &supervisor->device;
    const struct config *config = &supervisor->host->loaded->config;
    bool is_shared = lease->address.kind == ADDRESS_SHARED;

    resolver_trials_follow(&supervisor->resolvers, &lease->plan);

    const struct engine_settings settings = {
        address_of(lease),           is_shared ? FIRST_SHARED_PORT : 0,
        config->clat_accelerator,    config->clat_incoming_tcp && !is_shared,
        config->clat_fragment_above, make_filter(supervisor)};

    if (!device->ifindex && !device_open(device))
        return "make the tun device " CLAT_LINK " through /dev/net/tun";
    if (!engine_follow(&supervisor->engine, &lease->plan, &settings, device))
        return "start the translator on a packet socket";
    return device_follow(device, &lease->plan, lease_has_route(lease))
               ? NULL
               : "set up the link " CLAT_LINK;
}

/* The tables stay while the lease holds, or the host's IPv6 would reset the CLAT's connections. */
static bool follow_sharing(struct supervisor *supervisor, bool translates)
{
    const struct lease *lease = &supervisor->lease;

    if (lease->state == LEASE_OFF || lease->address.kind != ADDRESS_SHARED) {
        sharing_stop(&supervisor->sharing);
        return true;
    }
    return !translates || sharing_follow(&supervisor->sharing, &lease->plan);
}

static void carry_out(struct supervisor *supervisor, struct lease_actions actions)
{
    struct device *device = &supervisor->device;
    bool is_deleted =
        device->ifindex && !link_details_of(device->ifindex).ifindex && errno == ENODEV;

    if (!actions.translates || is_deleted) {
        engine_stop(&supervisor->engine);
        probe_reset(&supervisor->host_probe);
    }
    if (supervisor->lease.state == LEASE_OFF || is_deleted)
        device_remove(device);
    if (!follow_sharing(supervisor, actions.translates)) {
        supervisor->failures.cannot_share = true;
        actions = (struct lease_actions){.wake_at = clock_now()};
    }

    const char *failure = actions.translates ? translate(supervisor) : NULL;

    if (failure) {
        say("cannot %s: %s", failure, strerror(errno));
        supervisor->failures.has_failed = true;
        actions = (struct lease_actions){.wake_at = clock_now()};
    }
    if (actions.probes)
        engine_probe(&supervisor->engine, actions.probe_hops);
    if (actions.probes_from_host) {
        supervisor->host_probe.pool = supervisor->lease.plan.grant.pool;
        probe_start(&supervisor->host_probe);
    }
    timer_advance(supervisor->host->on_change, actions.wake_at);
}

void supervisor_step(struct supervisor *supervisor)
{
    const struct host *host = supervisor->host;
    struct lease *lease = &supervisor->lease;
    const struct lease before = *lease;
    struct lease_actions actions =
        lease_decide(lease, &host->survey, take_news(supervisor), host->is_cautious, clock_now());

    if (!plan_is_for_same_network(&before.plan, &lease->plan)) {
        probe_reset(&supervisor->host_probe);
        resolver_trials_forget(&supervisor->resolvers);
        *supervisor->sharing.problem = '\0';
    }
    if (lease->trial.has_answered && !before.trial.has_answered)
        resolver_trials_hurry(&supervisor->resolvers);
    if (lease->address.tried[before.address.kind].is_refused &&
        !before.address.tried[before.address.kind].is_refused)
        say("the NAT64 answers the host's address, but not %s",
            ip6_text(&supervisor->engine.settings.address).text);
    carry_out(supervisor, actions);
    if (!supervisor->failures.has_failed && !supervisor->failures.cannot_share)
        log_lease_change(&before, lease);
}

void supervisor_save(struct supervisor *supervisor)
{
    lease_store_follow(&supervisor->store, &supervisor->lease, &supervisor->device);
}

void supervisor_stop(struct supervisor *supervisor)
{
    supervisor->lease = (struct lease){0};
    carry_out(supervisor, (struct lease_actions){.wake_at = NEVER});
}

bool supervisor_has_settled(const struct supervisor *supervisor)
{
    const struct lease *lease = &supervisor->lease;

    if (supervisor->failures.cannot_share)
        return false;
    return lease_has_route(lease) ||
           (lease->obstacle != CLAT_UNTRIED && !supervisor->host->awaits_prefix);
}

json_t *supervisor_describe(const struct supervisor *supervisor)
{
    const struct lease *lease = &supervisor->lease;

    if (!supervisor->device.has_route)
        return describe_obstacle(lease->obstacle);

    json_t *status = describe_engine(&supervisor->engine);

    describe_refusals(status, &lease->plan, &supervisor->resolvers);
    if (lease->state == LEASE_HOLDING)
        json_object_set_new(status, "holding", json_string(clat_obstacle_code(lease->obstacle)));
    return status;
}
