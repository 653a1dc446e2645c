#include "tests/unit/made_up_host.h"
#include "tests/unit/unit.h"

#define A "2001:db8:a::/96"
#define B "2001:db8:b::/96"
#define WITH_FALLBACK "fallback: {prefixes: ['" B "']}\n"

static const millis NOW = 1000;
static const millis LATER = 2000;

static struct config config;
static struct findings findings;
static struct state state;
static struct ranking_input input;

static void start(const char *yaml, struct pool first, struct pool second)
{
    host_reset();
    configure(&config, yaml);
    findings = (struct findings){.catalog = {.pool_count = 2, .pools = {first, second}}};
    state = (struct state){0};
    input = (struct ranking_input){&config, &host.network, NOW};
}

static struct address_text winner(void)
{
    rank_findings(&input, &findings, &state);
    return active_prefix(&state, input.now);
}

static enum standing standing_of(const char *text)
{
    struct prefix prefix = prefix_of(text);

    rank_findings(&input, &findings, &state);
    for (size_t i = 0; i < state.catalog.pool_count; i++)
        if (prefix_equal(&state.catalog.pools[i].prefix, &prefix))
            return pool_standing(&state.catalog.pools[i], input.now);
    fail_msg("%s is not listed", text);
    return STANDING_REJECTED;
}

TEST(the_better_method_wins_until_it_expires)
{
    start("", pool_from(METHOD_RA, B, NEVER), pool_from(METHOD_DHCPV6, A, LATER));
    assert_string_equal(winner().text, A);
    assert_int_equal(standing_of(B), STANDING_FIT);
    input.now = LATER;
    assert_string_equal(winner().text, B);
}

TEST(a_configured_prefix_beats_every_method)
{
    start("prefixes: 64:ff9b::/96", pool_from(METHOD_SRV, A, LATER),
          pool_from(METHOD_RA, B, LATER));
    assert_string_equal(winner().text, "64:ff9b::/96");
}

TEST(an_srv_record_overrules_lesser_methods_unless_its_route_leaves_by_another_link)
{
    struct pool from_vpn = pool_from(METHOD_IPV4ONLY, B, LATER);

    from_vpn.offer.ifindex = 0;
    start("", pool_from(METHOD_SRV, A, LATER), from_vpn);
    assert_int_equal(standing_of(B), STANDING_OVERRULED);
    host.exit = BRIDGE;
    assert_int_equal(standing_of(A), STANDING_DETOURED);
    assert_string_equal(winner().text, B);
}

TEST(a_denial_overrules_only_the_methods_below_its_priority)
{
    start("", pool_from(METHOD_DHCPV6, A, LATER), pool_from(METHOD_RA, B, LATER));
    findings.catalog.denial = (struct offer){LATER, .priority = 150, .method = METHOD_SRV};
    assert_int_equal(standing_of(A), STANDING_FIT);
    assert_int_equal(standing_of(B), STANDING_OVERRULED);
}

TEST(a_link_without_a_default_route_offers_nothing_while_another_has_one)
{
    start("", pool_from(METHOD_DHCPV6, A, LATER), pool_from(METHOD_RA, B, LATER));
    findings.catalog.pools[0].offer.ifindex = BRIDGE;
    assert_string_equal(winner().text, B);
    assert_int_equal(state.catalog.pool_count, 1);
    host.network.links[0].role = host.network.links[1].role = LINK_POSSIBLE_UPLINK;
    host.exit = 0;
    assert_string_equal(winner().text, A);
}

TEST(require_dnssec_overrules_what_is_unvalidated)
{
    start("require_dnssec: true", pool_from(METHOD_DHCPV6, A, LATER),
          pool_from(METHOD_RA, B, LATER));
    assert_string_equal(winner().text, "");
    findings.catalog.pools[1].offer.trust = TRUST_DNSSEC;
    assert_string_equal(winner().text, B);
}

TEST(a_prefix_that_only_the_resolver_uses_stands_by_until_the_networks_is_silent)
{
    start("", pool_from(METHOD_RA, A, LATER), pool_from(METHOD_IPV4ONLY, B, LATER));
    findings.catalog.pools[1].offer.ifindex = 0;
    assert_int_equal(standing_of(B), STANDING_BY);
    input.passed_over = (struct prefix_list){1, {prefix_of(A)}};
    assert_int_equal(standing_of(A), STANDING_PASSED_OVER);
    assert_string_equal(winner().text, B);
}

TEST(the_fallback_stands_by_while_another_prefix_works)
{
    start(WITH_FALLBACK, fallback_pool(B), pool_from(METHOD_IPV4ONLY, A, LATER));
    assert_int_equal(standing_of(B), STANDING_BY);
    input.passed_over = (struct prefix_list){1, {prefix_of(A)}};
    assert_string_equal(winner().text, B);
    configure(&config, "fallback: {prefixes: ['" B "'], names: [example.com]}");
    assert_int_equal(standing_of(B), STANDING_FOR_NAMES);
    configure(&config, "");
    assert_string_equal(winner().text, A);
}

TEST(an_ipv4_route_rules_the_fallback_out_unless_the_config_doubts_it)
{
    start(WITH_FALLBACK, fallback_pool(B), pool_from(METHOD_RA, A, NOW));
    host.has_ipv4 = true;
    assert_int_equal(standing_of(B), STANDING_OVERRULED);
    configure(&config, WITH_FALLBACK "synthesize: always");
    assert_string_equal(winner().text, B);
}

TEST(the_pool_that_was_drawn_stays_whatever_the_seed)
{
    start("", pool_from(METHOD_SRV, A, LATER), pool_from(METHOD_SRV, B, LATER));
    findings.catalog.pools[0].offer.weight = findings.catalog.pools[1].offer.weight = 1;

    struct address_text first = winner();

    for (state.draw_seed = 1; state.draw_seed < 50; state.draw_seed++)
        assert_string_equal(winner().text, first.text);
}
