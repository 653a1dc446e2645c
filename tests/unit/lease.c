#include "net/nat64_probe.h"
#include "tests/unit/made_up_clat.h"
#include "tests/unit/unit.h"

#include <stdlib.h>

static const millis HOUR = SECONDS(3600);

static void bind_by(enum method method)
{
    clat_reset(method);
    clat_runs_for(SECONDS(2));
    assert_int_equal(clat.lease.state, LEASE_BOUND);
}

static enum lease_state after(millis duration)
{
    clat_runs_for(duration);
    return clat.lease.state;
}

TEST(only_a_prefix_that_is_not_announced_waits_for_the_nat64_and_only_in_the_cautious_form)
{
    for (enum method method = 0; method < METHOD_COUNT; method++) {
        clat_reset(method);
        clat.answers_clat = clat.answers_host = false;
        assert_int_equal(after(HOUR), method == METHOD_STATIC || method >= METHOD_IPV4ONLY
                                          ? LEASE_TRYING
                                          : LEASE_BOUND);
        clat.is_cautious = false;
        assert_int_equal(after(0), LEASE_BOUND);
    }
}

TEST(once_its_address_is_confirmed_a_lease_sends_no_probe_and_never_wakes)
{
    bind_by(METHOD_IPV4ONLY);
    clat.probes = 0;
    clat.answers_clat = clat.answers_host = false;
    clat.carrier_changes += 2;
    assert_int_equal(after(HOUR), LEASE_BOUND);
    assert_int_equal(clat.probes, 0);
    assert_int_equal(clat.actions.wake_at, NEVER);
}

static void check_pace(const struct lease *before)
{
    static millis last;

    (void)before;
    assert_false(clat.actions.probes && clat.now > last && clat.now - last <= 100);
    last = clat.actions.probes ? clat.now : last;
}

TEST(probes_leave_fewer_than_ten_a_second_and_ever_more_seldom)
{
    clat_reset(METHOD_STATIC);
    clat.answers_clat = clat.answers_host = false;
    clat.observe = check_pace;
    assert_int_equal(after(HOUR), LEASE_TRYING);
    assert_int_in_range(clat.probes, 16 * 56, 16 * 64);
    clat.answers_clat = true;
    assert_int_equal(after(SECONDS(64)), LEASE_BOUND);
}

TEST(trouble_is_held_through_for_thirty_seconds_with_nothing_sent)
{
    for (enum clat_obstacle trouble = CLAT_ROUTES_UNREADABLE; trouble < CLAT_HAS_FAILED;
         trouble++) {
        bind_by(METHOD_IPV4ONLY);
        for (millis extra = 0; extra <= 1; extra++) {
            clat.host_obstacle = trouble;
            assert_int_equal(after(HOLDING_TIME - 1 + extra), extra ? LEASE_OFF : LEASE_HOLDING);
            assert_false(clat.actions.translates);
            clat.host_obstacle = CLAT_NO_OBSTACLE;
            assert_int_equal(after(0), extra ? LEASE_TRYING : LEASE_BOUND);
        }
    }
}

TEST(a_prefix_that_expires_in_silence_stays_for_a_day_if_it_came_from_dns)
{
    for (enum method method = METHOD_SRV; method < METHOD_COUNT; method++) {
        bool is_from_dns = method == METHOD_SRV || method >= METHOD_IPV4ONLY;

        bind_by(method);
        clat.mood = STATE_GETS_NO_ANSWER;
        assert_int_equal(after(clat.pool.offer.expires - clat.now - 1 + HOUR * 24 * is_from_dns),
                         LEASE_BOUND);
        assert_int_equal(after(1), LEASE_OFF);
    }
}

TEST(under_a_vpn_a_prefix_outlasts_any_silence_and_then_the_vpn_by_a_day)
{
    for (enum method method = METHOD_SRV; method < METHOD_COUNT; method++) {
        bind_by(method);
        clat.has_vpn = true;
        clat.mood = STATE_GETS_NO_ANSWER;
        assert_int_equal(after(HOUR * 24 * 30), LEASE_BOUND);
        clat.has_vpn = false;
        assert_int_equal(after(HOUR * 24 - 1), LEASE_BOUND);
        assert_int_equal(after(1), LEASE_OFF);
    }
}

TEST(under_a_vpn_the_link_can_withdraw_a_prefix_but_a_resolver_cannot)
{
    for (enum method method = METHOD_SRV; method < METHOD_COUNT; method++) {
        bool is_from_dns = method == METHOD_SRV || method == METHOD_IPV4ONLY;

        bind_by(method);
        clat.has_vpn = true;
        clat.mood = STATE_DENIES;
        assert_int_equal(after(0), is_from_dns ? LEASE_BOUND : LEASE_OFF);
        clat.mood = STATE_OVERRULES;
        assert_int_equal(after(0), LEASE_OFF);
    }
}

TEST(a_prefix_that_is_no_longer_offered_does_not_follow_the_host)
{
    bind_by(METHOD_SRV);
    clat.mood = STATE_GETS_NO_ANSWER;
    clat.subnet++;
    assert_int_equal(after(SECONDS(1)), LEASE_HOLDING);
    assert_false(clat.actions.translates);
    clat.subnet--;
    assert_int_equal(after(0), LEASE_BOUND);
}

TEST(an_edit_of_the_config_ends_a_prefix_that_is_no_longer_offered_only_if_it_bears_on_that)
{
    for (enum method method = 0; method < METHOD_COUNT; method++) {
        bind_by(method);
        clat.mood = STATE_GETS_NO_ANSWER;
        clat.config_stamp++;
        assert_int_equal(after(0), method == METHOD_STATIC || method == METHOD_FALLBACK
                                       ? LEASE_OFF
                                       : LEASE_BOUND);
        clat.requires_dnssec = true;
        assert_int_equal(after(0), method == METHOD_SRV ? LEASE_BOUND : LEASE_OFF);
    }
}

TEST(a_subnet_that_dies_long_after_the_host_has_turned_to_another_is_left)
{
    bind_by(METHOD_SRV);
    clat.new_subnet = 2;
    clat_runs_for(HOUR);
    clat.answers_clat = false;
    assert_int_equal(after(SECONDS(70)), LEASE_BOUND);
    assert_int_equal(clat.lease.plan.source.s6_addr[7], 2);
    assert_int_equal(clat.actions.wake_at, NEVER);
}

TEST(a_network_that_answers_the_host_but_never_the_clat_ends_a_cautious_lease)
{
    clat_reset(METHOD_SRV);
    clat.answers_clat = false;
    assert_int_equal(after(SECONDS(3)), LEASE_BOUND);
    assert_int_equal(after(SECONDS(2)), LEASE_TRYING);
    assert_false(lease_fails_to_share(&clat.lease));
    clat.answers_clat = true;
    assert_int_equal(after(SECONDS(10)), LEASE_BOUND);
}

static void check_route_stays(const struct lease *before)
{
    assert_true(!lease_has_route(before) || clat.lease.state == LEASE_BOUND);
}

TEST(where_only_the_host_is_answered_it_shares_in_four_seconds_however_far_the_nat64_is)
{
    for (unsigned run = 0; run < 2 * FARTHEST_NAT64; run++) {
        clat_reset(run % 2 ? METHOD_SRV : METHOD_IPV4ONLY);
        clat.hops_to_nat64 = 1 + run / 2;
        clat.may_share = true;
        clat.answers_clat = false;
        clat.observe = check_route_stays;
        assert_int_equal(after(SECONDS(4)), LEASE_BOUND);
        assert_int_equal(clat.lease.address.kind, ADDRESS_SHARED);
        clat.carrier_changes += 2;
        assert_int_equal(after(HOUR), LEASE_BOUND);
        assert_int_equal(clat.actions.wake_at, NEVER);
    }
}

TEST(neither_a_far_nat64_nor_an_outage_is_a_reason_to_share)
{
    for (unsigned hops = 1; hops <= FARTHEST_NAT64; hops++)
        for (millis outage = 0; outage < SECONDS(9); outage += 170) {
            clat_reset(METHOD_IPV4ONLY);
            clat.hops_to_nat64 = hops;
            clat.may_share = true;
            clat.answers_clat = clat.answers_host = !outage;
            clat_runs_for(outage);
            clat.answers_clat = clat.answers_host = true;
            assert_int_equal(after(SECONDS(15)), LEASE_BOUND);
            assert_int_equal(clat.lease.address.kind, ADDRESS_OWN);
        }
}

TEST(a_subnet_with_no_room_is_shared_at_once)
{
    for (uint8_t length = 64; length <= 128; length++) {
        clat_reset(METHOD_SRV);
        clat.subnet_length = length;
        clat.may_share = true;
        assert_int_equal(after(0), LEASE_BOUND);
        assert_int_equal(clat.lease.address.kind, length <= 112 ? ADDRESS_OWN : ADDRESS_SHARED);
    }
}

TEST(without_the_kernels_nat_it_tries_an_address_of_its_own_and_later_the_nat_again)
{
    for (int answers = 0; answers <= 1; answers++) {
        clat_reset(METHOD_IPV4ONLY);
        clat.subnet_length = 128;
        clat.may_share = true;
        clat.has_nat = false;
        clat.answers_clat = answers;
        clat_runs_for(0);
        assert_true(lease_fails_to_share(&clat.lease));
        assert_int_equal(after(HOUR), answers ? LEASE_BOUND : LEASE_TRYING);
        clat.has_nat = true;
        assert_int_equal(after(SECONDS(700)), LEASE_BOUND);
        assert_int_equal(clat.lease.address.kind, answers ? ADDRESS_OWN : ADDRESS_SHARED);
    }
}

TEST(a_lease_moves_to_a_new_subnet_only_if_the_nat64_answers_that_and_not_its_own)
{
    for (int answers = 0; answers < 4; answers++) {
        bind_by(METHOD_SRV);
        clat.new_subnet = 2;
        clat.answers_clat = answers & 1;
        clat.answers_host = answers & 2;
        assert_int_equal(after(HOUR), LEASE_BOUND);
        assert_int_equal(clat.lease.plan.source.s6_addr[7], answers == 2 ? 2 : 1);
    }
}

TEST(an_engine_that_keeps_failing_is_started_ever_more_seldom_and_at_last_ends_the_lease)
{
    bind_by(METHOD_SRV);
    for (millis pause = SECONDS(1); pause <= SECONDS(32); pause *= 2) {
        clat.news.has_failed = true;
        assert_int_equal(after(pause - 1), pause < HOLDING_TIME ? LEASE_HOLDING : LEASE_OFF);
        assert_int_equal(after(1), LEASE_BOUND);
    }
}

/* The simulation. It knows the design's rules, and nothing of how the lease follows them. */

static unsigned short seed[3];
static struct {
    millis bound_at; /* when it was last seen bound, or the trouble began */
    struct proof_basis proof_basis;
    struct offer offer;
} granted;
static size_t ends[2]; /* by time, and by evidence */

static millis up_to(millis limit)
{
    return nrand48(seed) % (limit + 1);
}

static bool must_end(void)
{
    const struct offer *offer = &granted.offer;
    bool is_from_dns = offer->method == METHOD_SRV || offer->method == METHOD_IPV4ONLY;

    if (clat.host_obstacle >= CLAT_NATIVE_IPV4)
        return true;
    if (clat.mood == STATE_OFFERS || clat.host_obstacle == CLAT_ROUTES_UNREADABLE)
        return false;
    return clat.now >= offer->expires + HOUR * 24 * is_from_dns ||
           (clat.mood == STATE_OVERRULES && clat.pool.offer.method == offer->method) ||
           (offer->method == METHOD_SRV && clat.mood != STATE_IS_ABSENT &&
            clat.proof_basis.hash[1] != granted.proof_basis.hash[1]) ||
           (!clat.host_obstacle && clat.mood >= STATE_DENIES);
}

static void only_evidence_or_thirty_seconds_of_trouble_end_a_lease(const struct lease *before)
{
    const struct lease *lease = &clat.lease;

    if (before->state == LEASE_BOUND)
        granted.bound_at = clat.now;
    if (lease_has_route(before)) {
        bool is_overdue = lease->obstacle && clat.now >= granted.bound_at + HOLDING_TIME;

        assert_int_equal(lease_has_route(lease), !must_end() && !is_overdue);
        ends[must_end()] += !lease_has_route(lease);
        assert_true(clat.now <= granted.bound_at + HOLDING_TIME);
    }
    if (clat.host_obstacle)
        assert_false(clat.actions.translates);
    if (clat.mood == STATE_OFFERS && !clat.host_obstacle) {
        granted.offer = clat.pool.offer;
        granted.proof_basis = clat.proof_basis;
    } else if (!lease_has_route(before)) {
        assert_int_equal(lease->state, LEASE_OFF);
    }
}

static void something_happens(void)
{
    static const enum clat_obstacle obstacles[] = {
        CLAT_NO_ROUTE, CLAT_NO_ROUTE, CLAT_ROUTES_UNREADABLE, CLAT_NATIVE_IPV4, CLAT_OTHER_CLAT};

    clat.host_obstacle = up_to(3) ? CLAT_NO_OBSTACLE : obstacles[up_to(COUNT_OF(obstacles) - 1)];
    clat.mood = up_to(1) ? STATE_OFFERS : (enum state_mood)up_to(STATE_MOOD_COUNT - 1);
    clat.carrier_changes += !up_to(3);
    if (!up_to(20))
        clat.proof_basis.hash[1]++;
    clat.subnet = up_to(9) ? clat.subnet : (uint8_t)(1 + up_to(2));
    clat.answers_clat = clat.answers_host = up_to(2);
    clat.news.has_failed = clat.actions.translates && !up_to(9);
    if (!up_to(9))
        clat.pool = pool_from((enum method)(METHOD_SRV + up_to(4)), "2001:db8:64::/96", 0);
}

TEST(whatever_happens_only_the_listed_evidence_ends_a_lease)
{
    static const millis pauses[] = {0, 300, SECONDS(12), SECONDS(40), SECONDS(600)};

    for (unsigned short run = 0; run < 100; run++) {
        seed[2] = run;
        clat_reset(METHOD_SRV);
        clat.is_cautious = run % 2;
        clat.may_share = run % 3;
        clat.subnet_length = run % 5 ? 64 : 128;
        clat.observe = only_evidence_or_thirty_seconds_of_trouble_end_a_lease;
        for (int i = 0; i < 200; i++) {
            something_happens();
            clat_runs_for(up_to(50) ? up_to(pauses[up_to(4)]) : 25 * HOUR * (run % 10 == 0));
        }
        /* Once the world is well, so is the lease. */
        clat.host_obstacle = CLAT_NO_OBSTACLE;
        clat.mood = STATE_OFFERS;
        clat.answers_clat = true;
        assert_int_equal(after(SECONDS(130)), LEASE_BOUND);
        assert_int_equal(clat.actions.wake_at, NEVER);
    }
    assert_true(ends[false] > 100 && ends[true] > 100);
}
