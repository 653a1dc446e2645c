#include "clat/engine.h"

#include "clat/packet_socket.h"
#include "net/ping.h"
#include "os/files.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

/* The address is used at once (RFC 4429). A claim after this long comes from the newcomer. */
static const millis DUPLICATE_TEST_TIME = SECONDS(3);

static void give_order(const struct engine *engine, struct order order)
{
    send(engine->control.descriptor, &order, sizeof order, MSG_DONTWAIT | MSG_NOSIGNAL);
}

static bool has_neighbours(const struct engine *engine)
{
    return engine->plan.uplink.framing == FRAMING_ETHERNET;
}

static struct traffic count_traffic(const struct engine *engine)
{
    struct accelerator_counters fast = accelerator_count(&engine->accelerator);

    return (struct traffic){engine->counters->sent + fast.sent,
                            engine->counters->heard + fast.received};
}

static void await_traffic(const struct engine *engine)
{
    give_order(engine, (struct order){ORDER_TELL_OF_TRAFFIC});
    accelerator_await_traffic(&engine->accelerator, true);
}

/* A ping comes first, since a trace spends the errors that routers allow our address. */
static void order_probe(const struct engine *engine)
{
    const struct pool *pool = &engine->plan.pool;
    bool may_ping = ping_target(pool, &(struct in6_addr){0});

    give_order(engine, (struct order){ORDER_PROBE,
                                      .ping_target.s_addr = may_ping ? pool->translator.s_addr : 0,
                                      .traces = !may_ping || engine->liveness.tries > 1});
}

static void advance(void *context)
{
    struct engine *engine = context;
    unsigned actions = liveness_advance(&engine->liveness, count_traffic(engine), clock_now());

    if (actions & USE_NEXT_HOP && has_neighbours(engine))
        next_hop_use(&engine->plan.next_hop);
    if (actions & SEND_PROBE)
        order_probe(engine);
    if (actions & AWAIT_TRAFFIC)
        await_traffic(engine);
    timer_set(&engine->timer, liveness_due(&engine->liveness));
    /* Also because the kernel turns from a dead router to another without a word. */
    timer_advance(engine->on_change, clock_now());
}

static void read_news(void *context, int descriptor)
{
    struct engine *engine = context;
    uint8_t news = 0;

    if (read(descriptor, &news, sizeof news) != sizeof news) {
        engine->has_failed = true;
        watcher_stop(&engine->control);
    } else if (news == NEWS_ANSWER) {
        liveness_note_answer(&engine->liveness);
    } else if (news == NEWS_TRAFFIC) {
        accelerator_await_traffic(&engine->accelerator, false);
        liveness_note_traffic(&engine->liveness, clock_now());
        if (has_neighbours(engine))
            next_hop_use(&engine->plan.next_hop);
    } else if (clock_now() < engine->started + DUPLICATE_TEST_TIME) {
        engine->address_is_taken = true;
    }
    advance(engine);
}

void engine_open(struct engine *engine, struct loop *loop, struct timer *on_change,
                 bool is_cautious)
{
    void *shared = mmap(NULL, sizeof *engine->counters, PROT_READ | PROT_WRITE,
                        MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    *engine = (struct engine){loop, on_change, .liveness.retries = is_cautious, .subscription = -1,
                              .counters = must(shared == MAP_FAILED ? NULL : shared)};
    timer_open(&engine->timer, loop, advance, engine);
}

static void stop_translating(struct engine *engine)
{
    if (!engine->translator)
        return;
    accelerator_stop(&engine->accelerator);
    watcher_stop(&engine->control);
    kill(engine->translator, SIGKILL);
    waitpid(engine->translator, NULL, 0);
    close_descriptor(&engine->subscription);
    blackholes_remove();
    timer_set(&engine->timer, NEVER);
    engine->translator = 0;
    engine->has_next_hop = engine->has_failed = engine->address_is_taken = false;
}

static bool start_translator(struct engine *engine, const struct siit_mapping *mapping)
{
    const struct link_details *uplink = &engine->plan.uplink;
    AUTO_CLOSE int packets = packet_socket_open(uplink, &mapping->ipv6);
    int ends[2];

    if (packets < 0 || socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        return false;

    pid_t child = fork();

    if (child == 0)
        translator_run(&(struct translator_setup){*mapping, *uplink, engine->device.descriptor,
                                                  packets, ends[1], engine->counters});
    close_descriptor(&ends[1]);
    if (child < 0) {
        close_descriptor(&ends[0]);
        return false;
    }
    engine->translator = child;
    watcher_start(&engine->control, engine->loop, ends[0], read_news, engine);
    return true;
}

static bool start_translating(struct engine *engine)
{
    const struct plan *plan = &engine->plan;
    const struct siit_mapping mapping = {plan->pool.prefix,        CLAT_IPV4,
                                         engine->settings.address, plan->mtu,
                                         plan->carries_non_global, plan->private_ranges};
    char link[IF_NAMESIZE] = "";

    if (!start_translator(engine, &mapping))
        return false;
    if (has_neighbours(engine))
        engine->subscription = solicitations_subscribe(&plan->uplink, &mapping.ipv6);
    engine->started = clock_now();
    engine->liveness.tally_at = NEVER;
    engine->liveness.tallied = count_traffic(engine);
    liveness_probe(&engine->liveness, engine->started);
    timer_set(&engine->timer, engine->started);
    if_indextoname(plan->uplink.ifindex, link);
    say("translating for %s, from %s on %s", prefix_text(&mapping.prefix).text,
        ip6_text(&mapping.ipv6).text, link);
    if (engine->settings.wants_accelerator)
        accelerator_start(&engine->accelerator, &mapping, plan, engine->device.ifindex);
    await_traffic(engine);
    return true;
}

static void follow_next_hop(struct engine *engine)
{
    struct order order = {ORDER_NEXT_HOP};

    if (!has_neighbours(engine) || !next_hop_hardware(&engine->plan.next_hop, &order.next_hop))
        return;
    give_order(engine, order);
    if (!engine->has_next_hop) { /* no try so far can have left */
        liveness_probe(&engine->liveness, clock_now());
        timer_set(&engine->timer, clock_now());
    }
    engine->has_next_hop = true;
}

static bool translates_alike(const struct plan *a, const struct plan *b)
{
    return a->mtu == b->mtu && plan_carries_same_addresses(a, b) &&
           ip6_equal(&a->next_hop.address, &b->next_hop.address) &&
           memcmp(&a->uplink.hardware, &b->uplink.hardware, ETH_ALEN) == 0;
}

static bool fail(const char *action)
{
    say("cannot %s: %s", action, strerror(errno));
    return false;
}

bool engine_follow(struct engine *engine, const struct plan *plan,
                   const struct engine_settings *settings)
{
    struct liveness *liveness = &engine->liveness;
    bool is_same_path = engine->translator && plan_is_for_same_network(&engine->plan, plan) &&
                        ip6_equal(&engine->settings.address, &settings->address);

    if (engine->has_failed) {
        say("the translator process has ended");
        return false;
    }
    if (!is_same_path)
        *liveness = (struct liveness){.retries = liveness->retries};
    /* The device stays, and with it the host's connections and the packets in its queue. */
    if (!is_same_path || !translates_alike(&engine->plan, plan) ||
        engine->settings.wants_accelerator != settings->wants_accelerator)
        stop_translating(engine);
    engine->plan = *plan;
    engine->settings = *settings;
    if (!engine_is_running(engine) && !device_open(&engine->device))
        return fail("make the tun device " CLAT_LINK " through /dev/net/tun");
    if (!engine->translator && !start_translating(engine))
        return fail("start the translator on a packet socket");
    blackhole_add(&settings->address);
    follow_next_hop(engine);
    return device_follow(&engine->device, plan,
                         !liveness->retries || liveness->state == PATH_ANSWERS) ||
           fail("set up the link " CLAT_LINK);
}

void engine_stop(struct engine *engine)
{
    stop_translating(engine);
    device_close(&engine->device);
}

void engine_clean_up(void)
{
    blackholes_remove();
    accelerator_clean_up();
}
