#include "clat/engine.h"

#include "clat/blackhole.h"
#include "clat/packet_socket.h"
#include "clat/range_list.h"
#include "clat/sysctls.h"
#include "net/nat64_probe.h"
#include "os/files.h"

#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static const millis NARROW_PATH_LIFETIME = SECONDS(600); /* RFC 8201, section 4 */
static const uint64_t NONE_AWAITED = UINT64_MAX;

static bool give_order(const struct engine *engine, struct order order)
{
    return send(engine->control.descriptor, &order, sizeof order, MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
}

static bool has_neighbours(const struct engine *engine)
{
    return engine->plan.uplink.framing == FRAMING_ETHERNET;
}

static void use_next_hop(const struct engine *engine)
{
    if (has_neighbours(engine))
        next_hop_use(&engine->plan.next_hop);
}

void engine_probe(struct engine *engine, unsigned hops)
{
    const struct pool *pool = &engine->plan.grant.pool;

    if (engine->accelerated_replies == NONE_AWAITED)
        engine->accelerated_replies = accelerator_count(&engine->accelerator).received;
    use_next_hop(engine);
    give_order(engine,
               (struct order){ORDER_PROBE, .hops = hops,
                              .target = hops ? probe_trace_target(pool) : pool->nat64_address});
}

static void read_news(void *context, int descriptor)
{
    struct engine *engine = context;
    struct news news;

    if (read(descriptor, &news, sizeof news) != sizeof news) {
        say("the translator process has ended");
        engine->news.has_failed = true;
        watcher_stop(&engine->control);
    } else if (news.kind == NEWS_NEXT_HOP_USED) {
        use_next_hop(engine);
        return;
    } else if (news.kind == NEWS_NARROW_PATH) {
        if (engine->narrow_paths.count == 0)
            engine->narrow_paths_expire = clock_now() + NARROW_PATH_LIFETIME;
        range_list_add(&engine->narrow_paths, (struct ip4_range){news.peer, 32});
    } else if (news.kind == NEWS_ANSWER) {
        engine->news.is_answered = true;
    } else if (!engine->news.address_is_taken) {
        say("%s is taken", ip6_text(&engine->settings.address).text);
        engine->news.address_is_taken = true;
    }
    timer_advance(engine->on_change, clock_now());
}

static bool translator_is_stopped(const struct engine *engine)
{
    siginfo_t stop = {0};

    return engine->translator &&
           waitid(P_PID, (id_t)engine->translator, &stop, WSTOPPED | WNOHANG) == 0 && stop.si_pid;
}

struct lease_news engine_take_news(struct engine *engine)
{
    struct lease_news news = engine->news;

    if (translator_is_stopped(engine)) {
        say("the translator process has been stopped");
        news.has_failed = true;
    }
    /* A NAT64 that answers no probe may still answer the host's programs. */
    news.is_answered |=
        engine->accelerated_replies != NONE_AWAITED &&
        accelerator_count(&engine->accelerator).received > engine->accelerated_replies;
    if (news.is_answered)
        engine->accelerated_replies = NONE_AWAITED;
    engine->news = (struct lease_news){0};
    return news;
}

struct range_list engine_narrow_paths(struct engine *engine)
{
    if (clock_now() >= engine->narrow_paths_expire)
        engine->narrow_paths = (struct range_list){0};
    else
        timer_advance(engine->on_change, engine->narrow_paths_expire);
    return engine->narrow_paths;
}

void engine_open(struct engine *engine, struct loop *loop, struct timer *on_change)
{
    void *shared = mmap(NULL, sizeof *engine->counters, PROT_READ | PROT_WRITE,
                        MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    *engine =
        (struct engine){loop, on_change, .subscription = -1, .accelerated_replies = NONE_AWAITED,
                        .counters = must(shared == MAP_FAILED ? NULL : shared)};
}

void engine_stop(struct engine *engine)
{
    if (!engine->translator)
        return;
    /* First, as the rest needs descriptors, of which there may be a shortage. */
    watcher_stop(&engine->control);
    close_descriptor(&engine->subscription);
    accelerator_stop(&engine->accelerator);
    kill(engine->translator, SIGKILL);
    waitpid(engine->translator, NULL, 0);
    blackhole_remove(&engine->settings.address);
    sysctls_restore_arp();
    engine->translator = 0;
    engine->news = (struct lease_news){0};
    engine->accelerated_replies = NONE_AWAITED;
}

static bool start_translator(struct engine *engine, const struct siit_mapping *mapping, int tun)
{
    const struct link_details *uplink = &engine->plan.uplink;
    AUTO_CLOSE int packets = packet_socket_open(uplink, mapping);
    int ends[2];

    if (packets < 0 || socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        return false;

    pid_t child = fork();

    if (child == 0)
        translator_run(&(struct translator_setup){*mapping, *uplink, tun, packets, ends[1],
                                                  engine->counters, engine->settings.filter});
    close_descriptor(&ends[1]);
    if (child < 0) {
        close_descriptor(&ends[0]);
        return false;
    }
    engine->translator = child;
    watcher_start(&engine->control, engine->loop, ends[0], read_news, engine);
    if (has_neighbours(engine) && !mapping->first_port)
        engine->subscription = solicitations_subscribe(uplink, &mapping->ipv6);
    sysctls_ignore_arp(uplink->ifindex);
    say("translating for %s, from %s%s on %s", prefix_text(&mapping->prefix).text,
        mapping->first_port ? "the host's address " : "", ip6_text(&mapping->ipv6).text,
        uplink->name);
    return true;
}

/* The kernel tells when it has found the neighbour or given up, and so we are called again. */
static void follow_next_hop(const struct engine *engine)
{
    const struct plan *plan = &engine->plan;

    if (!has_neighbours(engine))
        return;

    struct neighbour neighbour = next_hop_look_up(&plan->next_hop);
    struct order order = {
        ORDER_NEXT_HOP, {plan->next_hop.address, neighbour.hardware}, plan->ipv4.tunnel};

    if (neighbour.is_resolved)
        give_order(engine, order);
    else
        next_hop_use(&plan->next_hop);
    /* A VPN's kill switch leaves ARP alone, but may stop the kernel's solicitations. */
    if (plan->ipv4.tunnel && (!neighbour.is_resolved || neighbour.state & NUD_PROBE))
        give_order(engine, (struct order){ORDER_SOLICIT, order.next_hop, .host = plan->source});
}

static bool translates_alike(const struct engine *engine, const struct plan *plan,
                             const struct engine_settings *settings)
{
    const struct plan *last = &engine->plan;

    return plan_is_for_same_attachment(last, plan) && last->mtu == plan->mtu &&
           plan_carries_same_addresses(last, plan) &&
           ip6_equal(&last->next_hop.address, &plan->next_hop.address) &&
           memcmp(&last->uplink.hardware, &plan->uplink.hardware, ETH_ALEN) == 0 &&
           ip6_equal(&engine->settings.address, &settings->address) &&
           engine->settings.first_port == settings->first_port &&
           engine->settings.wants_accelerator == settings->wants_accelerator &&
           engine->settings.accepts_connections == settings->accepts_connections &&
           engine->settings.fragment_above == settings->fragment_above;
}

bool engine_follow(struct engine *engine, const struct plan *plan,
                   const struct engine_settings *settings, const struct device *device)
{
    const struct grant *grant = &plan->grant;
    const struct siit_mapping mapping = {grant->pool.prefix,        CLAT_IPV4,
                                         settings->address,         plan->mtu,
                                         grant->carries_non_global, grant->private_ranges,
                                         settings->fragment_above,  settings->accepts_connections,
                                         settings->first_port};
    bool filter_is_new =
        memcmp(&engine->settings.filter, &settings->filter, sizeof settings->filter) != 0;

    if (!translates_alike(engine, plan, settings) ||
        (filter_is_new && engine->translator &&
         !give_order(engine, (struct order){ORDER_FILTER, .filter = settings->filter})))
        engine_stop(engine);
    engine->plan = *plan;
    engine->settings = *settings;
    if (!engine->translator && !start_translator(engine, &mapping, device->descriptor))
        return false;
    if (!settings->first_port)
        blackhole_add(&settings->address);
    follow_next_hop(engine);
    if (settings->wants_accelerator)
        timer_advance(engine->on_change,
                      accelerator_follow(&engine->accelerator, &mapping, &settings->filter, plan,
                                         device->ifindex));
    return true;
}

void engine_clean_up(void)
{
    blackhole_clean_up();
    accelerator_clean_up();
}
