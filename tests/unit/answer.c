/* The lookup's decision, from a resolver's addresses to the list that a program gets. */
#include "lookup/answer.h"
#include "tests/unit/made_up_host.h"
#include "tests/unit/unit.h"

#define IPV4 "192.0.2.33"
#define OURS "2001:db8:64::c000:221"
#define NATIVE "2001:db8::1"
#define GIVEN(...) ((const char *[]){__VA_ARGS__, NULL})

static struct config config;
static struct catalog catalog;
static struct rules rules;
static enum ipv4_route route;
static bool has_ipv6_route;
static bool is_sorted_late;

static enum ipv4_route to_ipv4(struct in_addr address, const struct in6_addr *instead)
{
    (void)address;
    (void)instead;
    return route;
}

static bool reach_ipv6(const struct in6_addr *address)
{
    (void)address;
    return has_ipv6_route;
}

static bool sorts_late(const struct in6_addr *address)
{
    (void)address;
    return is_sorted_late;
}

static void start(const char *yaml)
{
    static const struct routes routes = {to_ipv4, reach_ipv6, sorts_late};

    configure(&config, yaml);
    catalog = (struct catalog){config.policy, .pool_count = 1,
                               .pools = {pool_from(METHOD_SRV, "2001:db8:64::/96", NEVER)}};
    rules = (struct rules){&catalog, 0, &routes};
    rules_set_names(&rules, "web.example", "web.example");
    route = ROUTE_NONE;
    has_ipv6_route = true;
    is_sorted_late = false;
}

/* The addresses for AF_UNSPEC, each followed by a space. */
static const char *list_for(const char *const *given)
{
    static char list[512];
    CLEANUP(answer_free) struct answer answer = {0};
    char *end = list;

    for (; *given; given++)
        assert_true(address_parse(*given, &answer_add_entries(&answer, 1)->address));
    decide_answer(&rules, answer.entries, answer.entry_count);
    assert_true(answer_list_addresses(&answer, AF_UNSPEC));
    *end = '\0';
    for (size_t i = 0; i < answer.count; i++)
        end = stpcpy(stpcpy(end, address_text(&answer.addresses[i]).text), " ");
    return list;
}

TEST(the_route_decides_what_is_synthesised_and_whether_the_resolvers_synthesis_stays)
{
    start("");
    for (route = ROUTE_NONE; route <= ROUTE_SPECIFIC; route++) {
        assert_string_equal(list_for(GIVEN(IPV4)),
                            route < ROUTE_DEFAULT ? OURS " " IPV4 " " : IPV4 " ");
        assert_string_equal(list_for(GIVEN(OURS, IPV4)),
                            route < ROUTE_SPECIFIC ? OURS " " IPV4 " " : IPV4 " ");
    }
}

TEST(only_an_aaaa_that_can_be_connected_to_stops_synthesis)
{
    static const char *const useless[] = {"::", "fe80::1", "ff02::1", "::ffff:192.0.2.33",
                                          "64:ff9b::c000:221"};

    start("");
    assert_string_equal(list_for(GIVEN(NATIVE, IPV4)), NATIVE " " IPV4 " ");
    for (size_t i = 0; i < COUNT_OF(useless); i++)
        assert_string_equal(list_for(GIVEN(useless[i], IPV4)), OURS " " IPV4 " ");
    has_ipv6_route = false;
    assert_string_equal(list_for(GIVEN(NATIVE, IPV4)), OURS " " IPV4 " ");
}

TEST(force_beats_routes_and_aaaa_records_and_exclude_beats_force)
{
    start("force: {names: example}");
    route = ROUTE_SPECIFIC;
    assert_string_equal(list_for(GIVEN(NATIVE, IPV4)), OURS " " IPV4 " ");
    start("force: {names: example}\nexclude: {ipv4: 192.0.2.0/24}");
    assert_string_equal(list_for(GIVEN(IPV4)), IPV4 " ");
}

TEST(ipv4_is_left_out_where_it_would_be_tried_in_vain_or_first)
{
    start("synthesize: always");
    is_sorted_late = true;
    for (route = ROUTE_NONE; route <= ROUTE_SPECIFIC; route++)
        assert_string_equal(list_for(GIVEN(IPV4)), route == ROUTE_NONE || route == ROUTE_CLAT
                                                       ? OURS " " IPV4 " "
                                                       : OURS " ");
    start("");
    rules.hides_unreachable_ipv4 = true;
    assert_string_equal(list_for(GIVEN(IPV4)), OURS " ");
    assert_string_equal(list_for(GIVEN("127.0.0.1")), "127.0.0.1 ");
}

TEST(a_fallback_takes_only_the_private_addresses_that_are_forced)
{
    static const char *const private[] = {"10.0.0.1", "100.127.255.255", "172.31.0.1",
                                          "192.168.0.1"};

    start("force: {ipv4: 10.9.0.0/16}\nsynthesize: always");
    assert_string_equal(list_for(GIVEN("10.0.0.1")), "2001:db8:64::a00:1 10.0.0.1 ");
    catalog.pools[0].offer.method = METHOD_FALLBACK;
    for (size_t i = 0; i < COUNT_OF(private); i++)
        assert_null(strchr(list_for(GIVEN(private[i])), ':'));
    assert_string_equal(list_for(GIVEN("10.9.0.1")), "2001:db8:64::a09:1 10.9.0.1 ");
    assert_string_equal(list_for(GIVEN("100.128.0.1")), "2001:db8:64::6480:1 100.128.0.1 ");
    assert_string_equal(list_for(GIVEN("2001:db8:64::a00:1", "10.0.0.1")), "10.0.0.1 ");
}
