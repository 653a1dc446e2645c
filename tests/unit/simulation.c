/* Random events, with the design's rules checked after each. */
#include "discovery/schedule.h"
#include "tests/unit/made_up_daemon.h"
#include "tests/unit/unit.h"

#include <stdlib.h>

static const millis HOUR = SECONDS(3600);

static unsigned short seed[3];
static millis promised_until;   /* by the last answer that offered a prefix */
static millis promised_at_home; /* when the link was lost */
static millis changed_at;       /* of the first change that no discovery has followed, or NEVER */

static millis up_to(millis limit)
{
    return nrand48(seed) % (limit + 1);
}

static void only_an_answer_withdraws_a_prefix(const struct daemon_event *event)
{
    if (event->kind == EVENT_FINDINGS && simulated.dns != DNS_FAILS) {
        promised_until = simulated.dns == DNS_OFFERS ? simulated.now + simulated.ttl : 0;
        promised_at_home = 0;
    }
    if (event->kind == EVENT_LINK_LOST && event->lost_link == UPLINK) {
        promised_at_home = promised_until;
        promised_until = 0;
    }
    if (event->kind == EVENT_NETWORK_CHANGED) {
        promised_until = latest(promised_until, promised_at_home);
        promised_at_home = 0;
    }
    assert_int_equal(daemon_prefix().text[0] != '\0', simulated.now < promised_until);
}

static void no_wait_is_endless(const struct daemon_event *event)
{
    if (event->kind == EVENT_NETWORK_CHANGED)
        changed_at = earliest(changed_at, simulated.now);
    if (simulated.actions.start_discovery)
        changed_at = NEVER;
    /* The slowest discovery may have to end first. */
    assert_true(changed_at >= simulated.now - SECONDS(10) - WORTH_WAITING);
    assert_true(simulated.file.pending_until <= simulated.now + SECONDS(5));
    assert_true(simulated.findings_at != NEVER ||
                simulated.memory.discover_at <= simulated.now + HOUR);
    assert_true(phase_is_tended(daemon_phase()));
}

static void check_rules(const struct daemon_event *event)
{
    only_an_answer_withdraws_a_prefix(event);
    no_wait_is_endless(event);
}

static void something_happens(void)
{
    static const enum event_kind kinds[] = {
        EVENT_FIRST_SIGN,   EVENT_LINK_LOST,    EVENT_NETWORK_CHANGED, EVENT_ROUTES_CHANGED,
        EVENT_ANNOUNCEMENT, EVENT_WRITE_FAILED, EVENT_TIMER,           EVENT_SIDE_LINKS_CHANGED,
    };
    struct daemon_event event = {kinds[up_to(COUNT_OF(kinds) - 1)], up_to(3) ? BRIDGE : UPLINK,
                                 .kinds = (unsigned)up_to(15)};

    simulated.dns = (enum dns_mood)up_to(DNS_FAILS);
    simulated.has_backup = up_to(1);
    simulated.ttl = SHORTEST_LIFETIME + up_to(SECONDS(100));
    simulated.discovery_takes = 1 + up_to(up_to(3) ? 200 : SECONDS(10) - 1);
    simulated.nat64s[up_to(1)] = (enum probe_result)(PROBE_SILENT + up_to(3));
    host.has_ipv4 = !up_to(3);
    event.led_to_resolver = event.lost_link == UPLINK;
    daemon_gets(event);
    if (event.kind == EVENT_FIRST_SIGN ||
        (event.kind == EVENT_LINK_LOST && event.led_to_resolver)) {
        daemon_runs_for(up_to(40));
        if (event.kind == EVENT_LINK_LOST && up_to(1)) { /* to a network that it has never seen */
            host.network.addresses[0].address.s6_addr16[3]++;
            promised_at_home = 0;
        }
        daemon_gets((struct daemon_event){EVENT_NETWORK_CHANGED});
    }
}

TEST(whatever_happens_only_an_answer_withdraws_a_prefix_and_no_wait_is_endless)
{
    static const millis pauses[] = {0, 50, SECONDS(2), SECONDS(60)};

    for (unsigned short run = 0; run < 30; run++) {
        seed[2] = run;
        promised_until = promised_at_home = 0;
        changed_at = NEVER;
        daemon_reset("");
        simulated.observe = check_rules;
        daemon_gets((struct daemon_event){EVENT_STARTED});
        for (int i = 0; i < 200; i++) {
            something_happens();
            daemon_runs_for(up_to(pauses[up_to(3)]));
        }
        /* Once the world is well and at rest, so is the daemon. */
        simulated.dns = DNS_OFFERS;
        simulated.discovery_takes = 100;
        simulated.ttl = HOUR;
        simulated.nat64s[0] = PROBE_PINGED;
        daemon_gets((struct daemon_event){EVENT_NETWORK_CHANGED});
        daemon_runs_for(SECONDS(30));
        assert_int_equal(daemon_phase(), PHASE_CURRENT);
        assert_string_equal(daemon_prefix().text, FIRST);
    }
}

/* Runs for that long, with an event every `pause` or so. Returns how many discoveries it took. */
static size_t discoveries_in(millis duration, struct daemon_event event, millis pause)
{
    size_t before = simulated.discoveries;

    for (millis end = simulated.now + duration; simulated.now < end;) {
        daemon_gets(event);
        daemon_runs_for(earliest(1 + up_to(2 * pause), end - simulated.now));
    }
    return simulated.discoveries - before;
}

TEST(a_network_without_nat64_gets_sixty_queries_an_hour_however_its_routes_change)
{
    const struct daemon_event routes = {EVENT_ROUTES_CHANGED};

    for (unsigned short run = 0; run < 20; run++) {
        seed[2] = run;
        daemon_reset("");
        simulated.dns = up_to(1) ? DNS_DENIES : DNS_FAILS;
        simulated.ttl = up_to(SECONDS(600));
        simulated.queries_per_discovery = 1 + (size_t)up_to(200);
        daemon_gets((struct daemon_event){EVENT_STARTED});
        discoveries_in(12 * HOUR, routes, HOUR);

        size_t count = discoveries_in(48 * HOUR, routes, HOUR);

        /* One may fall on each end of the period. */
        assert_int_in_range((count - 1) * simulated.queries_per_discovery, 1, 48 * 60);
    }
}

TEST(a_flood_of_announcements_brings_a_discovery_a_minute_and_of_changes_one_a_second)
{
    daemon_reset("");
    simulated.ttl = 24 * HOUR;
    daemon_gets((struct daemon_event){EVENT_STARTED});
    assert_int_in_range(
        discoveries_in(SECONDS(600), (struct daemon_event){EVENT_ANNOUNCEMENT, .kinds = 1}, 500),
        10, 13);
    assert_int_in_range(
        discoveries_in(SECONDS(60), (struct daemon_event){EVENT_NETWORK_CHANGED}, 50), 60, 72);
}
