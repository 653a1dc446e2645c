#include "discovery/schedule.h"
#include "tests/unit/made_up_host.h"
#include "tests/unit/unit.h"

static struct findings findings;
static struct state state;
static millis now;

static void start(struct findings with)
{
    findings = with;
    state = (struct state){.from_daemon = true};
    now = SECONDS(1000);
}

/* Runs the discovery that is due, in which each denial has this TTL. Returns the pause. */
static millis discover(millis ttl)
{
    millis before = now;

    findings.recheck_at = now + ttl;
    schedule_refresh(&findings, now, &state);
    now = state.refresh_at;
    return now - before;
}

TEST(errors_back_off_from_one_second_to_one_hour)
{
    static const millis expected[] = {1,   1,   2,   4,    8,    16,   32,  64,
                                      128, 256, 512, 1024, 2048, 3600, 3600};

    start((struct findings){.failed = true});
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_int_equal(discover(SECONDS(86400)), SECONDS(expected[i]));
    findings.failed = false;
    discover(SECONDS(86400));
    assert_int_equal(state.history.failing_since, 0);
}

TEST(with_no_nat64_it_backs_off_to_a_query_a_minute_whatever_the_ttl_or_the_trouble)
{
    static const size_t query_counts[] = {2, 15, 60, 200};

    for (size_t i = 0; i < 4 * COUNT_OF(query_counts); i++) {
        start((struct findings){.query_count = query_counts[i / 4], .failed = i & 1});
        for (millis end = now + SECONDS(4 * 3600); now < end;) {
            findings.catalog.denial.expires = i & 2 ? now + SECONDS(5) : 0;
            discover(SHORTEST_LIFETIME);
        }
        assert_true(discover(SHORTEST_LIFETIME) >= SECONDS(60) * (millis)findings.query_count);
    }
}

TEST(the_first_hour_with_no_nat64_has_four_discoveries)
{
    static const millis expected[] = {60, 180, 720, 2880, 3600};

    start((struct findings){.query_count = 6});
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_int_equal(discover(SHORTEST_LIFETIME), SECONDS(expected[i]));
}

TEST(a_question_that_is_always_open_at_first_and_then_fails_still_backs_off)
{
    millis pause = 0;

    start((struct findings){0});
    for (int i = 0; i < 15; i++) {
        findings = (struct findings){.awaits_side_question = true, .recheck_at = NEVER};
        schedule_refresh(&findings, now, &state);
        assert_true(state.refresh_at - now >= SECONDS(60));
        findings = (struct findings){.failed = true};
        pause = discover(SECONDS(86400));
    }
    assert_int_equal(pause, SECONDS(3600));
}

TEST(the_loss_of_a_prefix_starts_the_pauses_afresh)
{
    start((struct findings){.catalog.pool_count = 1});
    for (int i = 0; i < 100; i++) {
        findings.catalog.pools[0] = (struct pool){{now + SECONDS(300)}, well_known_prefix};
        assert_int_in_range(discover(SECONDS(300)), SECONDS(290), SECONDS(290));
    }
    findings.catalog.pool_count = 0;
    assert_int_equal(discover(SHORTEST_LIFETIME), SECONDS(60));
}

TEST(a_dot_record_is_refreshed_in_time_while_it_rules_out_a_prefix)
{
    start((struct findings){.catalog.denial.expires = SECONDS(1030)});
    state.catalog.resolver_prefix_count = 1;
    assert_int_equal(discover(SECONDS(30)), SECONDS(20));
}

TEST(a_portal_is_watched_closely_for_a_quarter_of_an_hour)
{
    start((struct findings){.is_captive = true});
    state.from_daemon = false;

    millis end = schedule_portal_watch(&state.history, now);

    assert_int_equal(end - now, SECONDS(900));
    while (now < end)
        assert_int_equal(discover(SECONDS(60)), SECONDS(5));
    assert_int_equal(schedule_portal_watch(&state.history, now), end);
    assert_int_equal(discover(SECONDS(60)), SECONDS(2700));
}

TEST(behind_a_cache_that_counts_the_ttl_down_each_refresh_still_has_ten_seconds)
{
    const millis ttl = SECONDS(300);
    struct offer *offer = &findings.catalog.pools[0].offer;

    start((struct findings){
        .catalog = {.pool_count = 1, .pools = {pool_from(METHOD_SRV, "64:ff9b::/96", 0)}}});
    for (millis began = now; now < began + 10 * ttl;) {
        millis left = ttl - (now - began) % ttl;

        offer->expires =
            now + latest(left, schedule_least_lifetime(100, state.history.unchanged_since, now));
        discover(left);
        assert_true(offer->expires - now >= SECONDS(10));
    }
    assert_int_equal(schedule_least_lifetime(100, 0, now), SHORTEST_LIFETIME);
    assert_int_equal(schedule_least_lifetime(100, 1, now), SECONDS(30));
}
