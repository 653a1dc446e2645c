#include "tests/unit/made_up_daemon.h"
#include "tests/unit/unit.h"

#define WITH_FALLBACK "fallback: {prefixes: ['" SECOND "']}"
#define HAPPENS(...) daemon_gets((struct daemon_event){__VA_ARGS__})

static void start_and_settle(void)
{
    HAPPENS(EVENT_STARTED);
    daemon_runs_for(SECONDS(1));
}

TEST(lookups_wait_from_the_start_until_the_first_result)
{
    daemon_reset("");
    HAPPENS(EVENT_STARTED);
    assert_int_equal(simulated.memory.state, DAEMON_DISCOVERING);
    assert_int_equal(daemon_phase(), PHASE_AWAITED);
    assert_false(simulated.actions.report_ready);
    daemon_runs_for(simulated.discovery_takes);
    assert_true(simulated.actions.report_ready);
    assert_int_equal(simulated.memory.state, DAEMON_RESTING);
    assert_int_equal(daemon_phase(), PHASE_CURRENT);
    assert_string_equal(daemon_prefix().text, FIRST);
}

TEST(a_lookup_that_comes_late_in_a_slow_discovery_still_waits_but_none_after_five_seconds)
{
    daemon_reset("");
    simulated.discovery_takes = SECONDS(10);
    HAPPENS(EVENT_STARTED);
    daemon_runs_for(SECONDS(4));
    assert_int_equal(daemon_phase(), PHASE_AWAITED);
    daemon_runs_for(SECONDS(1));
    assert_int_equal(daemon_phase(), PHASE_OVERDUE);
}

TEST(a_prefix_is_refreshed_with_no_gap_and_outlasts_failures_until_it_expires)
{
    daemon_reset("");
    start_and_settle();
    daemon_runs_for(SECONDS(295));
    assert_int_equal(simulated.discoveries, 2);
    simulated.dns = DNS_FAILS;
    daemon_runs_for(SECONDS(290));
    assert_string_equal(daemon_prefix().text, FIRST);
    daemon_runs_for(SECONDS(10));
    assert_int_equal(simulated.file.catalog.pool_count, 0);
    assert_int_equal(daemon_phase(), PHASE_OFFLINE);
}

TEST(a_discovery_is_told_how_long_the_result_has_stood_on_this_network)
{
    daemon_reset("");
    start_and_settle();
    daemon_runs_for(SECONDS(600));
    assert_int_in_range(
        simulated.now - daemon_discovery_options(&simulated.memory, simulated.now).unchanged_since,
        SECONDS(600), SECONDS(601));
    HAPPENS(EVENT_NETWORK_CHANGED);
    assert_int_equal(daemon_discovery_options(&simulated.memory, simulated.now).unchanged_since, 0);
}

TEST(a_change_abandons_a_discovery_but_one_in_five_may_finish)
{
    daemon_reset("");
    HAPPENS(EVENT_STARTED);
    for (int i = 0; i < 4; i++) {
        HAPPENS(EVENT_NETWORK_CHANGED);
        assert_true(simulated.actions.stop_discovery);
        assert_int_equal(simulated.memory.state, DAEMON_CHANGED);
        daemon_runs_for(10);
    }
    HAPPENS(EVENT_NETWORK_CHANGED);
    assert_int_equal(simulated.memory.state, DAEMON_OVERTAKEN);
    daemon_runs_for(SECONDS(1));
    assert_int_equal(simulated.discoveries, 6);
    assert_int_equal(simulated.memory.state, DAEMON_RESTING);
}

TEST(a_prefix_goes_with_its_own_link_and_no_other)
{
    daemon_reset("");
    start_and_settle();
    HAPPENS(EVENT_LINK_LOST, BRIDGE);
    assert_string_equal(daemon_prefix().text, FIRST);
    HAPPENS(EVENT_LINK_LOST, UPLINK, true);
    assert_string_equal(daemon_prefix().text, "");
    assert_int_equal(daemon_phase(), PHASE_AWAITED);
}

static void have_subnets(const char *first, const char *second)
{
    host.network.addresses[0].address = ip6(first);
    host.network.addresses[2] = (struct link_address){UPLINK, ip6(second ? second : "::")};
    host.network.address_count = second ? 3 : 2;
    HAPPENS(EVENT_NETWORK_CHANGED);
}

static void leave_with_dns_failing(void)
{
    daemon_reset("");
    start_and_settle();
    simulated.dns = DNS_FAILS;
    HAPPENS(EVENT_LINK_LOST, UPLINK, true);
}

TEST(back_on_a_known_network_an_unexpired_prefix_serves_before_any_discovery)
{
    leave_with_dns_failing();
    for (int trip = 0; trip < 10; trip++) {
        have_subnets("2001:db8:2::10", NULL);
        daemon_runs_for(SECONDS(10));
        assert_string_equal(daemon_prefix().text, "");
        HAPPENS(EVENT_LINK_LOST, UPLINK, true);
        have_subnets("2001:db8:1::77", NULL);
        assert_string_equal(daemon_prefix().text, FIRST);
        daemon_runs_for(SECONDS(10));
        assert_string_equal(daemon_prefix().text, FIRST);
        HAPPENS(EVENT_LINK_LOST, UPLINK, true);
    }
    daemon_runs_for(SECONDS(100));
    HAPPENS(EVENT_NETWORK_CHANGED);
    assert_string_equal(daemon_prefix().text, "");
}

TEST(another_router_config_or_proof_basis_makes_a_known_network_unknown)
{
    for (int change = 0; change < 3; change++) {
        leave_with_dns_failing();

        struct loaded_config *loaded = (struct loaded_config *)simulated.memory.loaded;

        host.network.routers[0].address.s6_addr[14] = change == 0;
        loaded->stamp += change == 1;
        loaded->proof_basis.hash[1] = change == 2;
        HAPPENS(EVENT_NETWORK_CHANGED);
        assert_string_equal(daemon_prefix().text, "");
    }
}

TEST(a_new_subnet_beside_the_old_one_after_a_lost_carrier_shows_a_move)
{
    leave_with_dns_failing();
    HAPPENS(EVENT_NETWORK_CHANGED);
    assert_string_equal(daemon_prefix().text, FIRST);
    simulated.memory.heard->items[simulated.memory.heard->count++] = (struct cached_announcement){
        {ANNOUNCED_PREFIX, 60, prefix_of(SECOND)}, {METHOD_RA, UPLINK}, NEVER, ++simulated.now};
    have_subnets("2001:db8:1::10", "2001:db8:2::10");
    assert_string_equal(daemon_prefix().text, "");
    daemon_runs_for(SECONDS(1));
    assert_string_equal(daemon_prefix().text, SECOND);
}

TEST(a_known_networks_prefix_is_still_withdrawn_by_an_answer)
{
    leave_with_dns_failing();
    simulated.dns = DNS_DENIES;
    HAPPENS(EVENT_NETWORK_CHANGED);
    daemon_runs_for(SECONDS(1));
    assert_string_equal(daemon_prefix().text, "");
    HAPPENS(EVENT_NETWORK_CHANGED);
    assert_string_equal(daemon_prefix().text, "");
}

TEST(the_state_rests_on_a_new_subnet_only_once_the_prefix_is_found_there)
{
    daemon_reset("");
    start_and_settle();
    simulated.dns = DNS_FAILS;
    have_subnets("2001:db8:1::10", "2001:db8:2::10");
    daemon_runs_for(SECONDS(1));
    assert_int_equal(simulated.file.subnets.count, 1);
    simulated.dns = DNS_OFFERS;
    daemon_runs_for(SECONDS(5));
    assert_int_equal(simulated.file.subnets.count, 2);
}

TEST(a_proof_goes_at_once_with_its_ground)
{
    daemon_reset("");
    start_and_settle();
    ((struct loaded_config *)simulated.memory.loaded)->proof_basis.hash[1]++;
    HAPPENS(EVENT_NETWORK_CHANGED);
    assert_string_equal(daemon_prefix().text, "");
}

TEST(a_daemon_that_stops_leaves_a_state_that_readers_refresh)
{
    daemon_reset("");
    start_and_settle();
    HAPPENS(EVENT_STOPPING);
    assert_int_equal(daemon_phase(), PHASE_CURRENT);
    simulated.now += SECONDS(290);
    assert_int_equal(daemon_phase(), PHASE_STALE);
    assert_string_equal(daemon_prefix().text, FIRST);
}

TEST(a_lone_prefix_is_never_probed)
{
    daemon_reset("");
    start_and_settle();
    daemon_runs_for(SECONDS(600));
    assert_int_equal(simulated.probes, 0);
}

TEST(a_silent_nat64_yields_within_ten_seconds_to_one_that_answers_and_comes_back)
{
    daemon_reset("");
    simulated.has_backup = true;
    start_and_settle();
    simulated.nat64s[0] = PROBE_SILENT;
    daemon_runs_for(SECONDS(10));
    assert_string_equal(daemon_prefix().text, SECOND);
    simulated.nat64s[0] = PROBE_TRACED;
    daemon_runs_for(SECONDS(10));
    assert_string_equal(daemon_prefix().text, FIRST);
}

TEST(a_dead_prefix_yields_at_once_even_to_a_silent_one_but_silence_to_none)
{
    for (enum probe_result own = PROBE_SILENT; own <= PROBE_REFUSED; own++) {
        daemon_reset(WITH_FALLBACK);
        simulated.nat64s[0] = own;
        simulated.nat64s[1] = PROBE_SILENT;
        start_and_settle();
        for (int second = 0; second < 60; second++, daemon_runs_for(SECONDS(1)))
            assert_string_equal(daemon_prefix().text, own == PROBE_REFUSED ? SECOND : FIRST);
    }
}

TEST(only_a_nat64_that_has_answered_on_this_network_is_known_to_have_stopped)
{
    const struct nat64_health *health = &simulated.memory.health;

    daemon_reset("prefixes: ['" FIRST "', '" SECOND "']");
    simulated.nat64s[0] = PROBE_REFUSED;
    start_and_settle();
    assert_int_equal(health_stopped_answering(health).count, 0);
    simulated.nat64s[0] = PROBE_TRACED;
    daemon_runs_for(SECONDS(20));
    simulated.nat64s[0] = PROBE_SILENT;
    daemon_runs_for(SECONDS(20));
    assert_int_equal(health_stopped_answering(health).count, 1);
    HAPPENS(EVENT_LINK_LOST, UPLINK, true);
    assert_int_equal(health_stopped_answering(health).count, 0);
}

TEST(containers_that_come_and_go_neither_stop_a_discovery_nor_cast_doubt_on_its_result)
{
    daemon_reset("");
    simulated.discovery_takes = SECONDS(3);
    HAPPENS(EVENT_STARTED);
    for (int second = 0; second < 1000; second++, daemon_runs_for(SECONDS(1))) {
        HAPPENS(EVENT_LINK_LOST, BRIDGE);
        assert_false(simulated.actions.stop_discovery);
        HAPPENS(EVENT_SIDE_LINKS_CHANGED);
        assert_false(simulated.actions.stop_discovery);
        if (second < 10)
            continue;
        assert_string_equal(daemon_prefix().text, FIRST);
        assert_int_equal(daemon_phase(), PHASE_CURRENT);
    }
    assert_int_in_range(simulated.discoveries, 17, 21);
}

TEST(with_no_prefix_lookups_wait_for_what_a_new_side_link_may_bring)
{
    daemon_reset("");
    simulated.dns = DNS_DENIES;
    start_and_settle();
    simulated.dns = DNS_OFFERS;
    HAPPENS(EVENT_SIDE_LINKS_CHANGED);
    assert_int_equal(daemon_phase(), PHASE_AWAITED);
    daemon_runs_for(SECONDS(1));
    assert_string_equal(daemon_prefix().text, FIRST);
}

TEST(an_offer_from_a_link_that_went_during_the_discovery_is_dropped_and_another_follows)
{
    daemon_reset("");
    HAPPENS(EVENT_STARTED);
    HAPPENS(EVENT_LINK_LOST, UPLINK, .led_to_resolver = false);
    daemon_runs_for(simulated.discovery_takes);
    assert_string_equal(daemon_prefix().text, "");
    assert_int_equal(simulated.discoveries, 2);
}
