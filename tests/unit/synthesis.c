#include "core/synthesis.h"
#include "tests/unit/unit.h"

static struct catalog catalog;
static const struct rules rules = {.catalog = &catalog, .now = 1000};

static struct pool *add_pool(const char *prefix)
{
    catalog.pools[catalog.pool_count] =
        (struct pool){.offer.expires = 2000, .prefix = prefix_of(prefix)};
    return &catalog.pools[catalog.pool_count++];
}

static void start_with(const char *prefix)
{
    memset(&catalog, 0, sizeof catalog);
    add_pool(prefix);
}

/* The prefix that takes the address, or else the verdict's name. */
static struct address_text fate(const char *address)
{
    struct entry entry = {.address = {AF_INET, .v4 = ip4(address)}};
    enum verdict verdict = decide_ipv4(&rules, &entry);
    struct address_text name;

    stpcpy(name.text, verdict_names[verdict]);
    return verdict == VERDICT_SYNTHESISED ? prefix_text(entry.prefixes) : name;
}

TEST(special_ranges_end_exactly_where_the_registry_says)
{
    static const char *const special[] = {
        "0.0.0.0",   "0.255.255.255", "127.0.0.1", "169.254.0.0", "169.254.255.255",
        "192.0.0.0", "192.0.0.7",     "224.0.0.0", "240.0.0.1",   "255.255.255.255"};
    static const char *const ordinary[] = {"1.0.0.0",     "126.255.255.255", "128.0.0.0",
                                           "169.255.0.0", "192.0.0.8",       "223.255.255.255",
                                           "10.0.0.1"};

    start_with("2001:db8:64::/96");
    for (size_t i = 0; i < COUNT_OF(special); i++)
        assert_string_equal(fate(special[i]).text, "special");
    for (size_t i = 0; i < COUNT_OF(ordinary); i++)
        assert_string_equal(fate(ordinary[i]).text, "2001:db8:64::/96");
}

TEST(non_global_addresses_pass_the_well_known_prefix_for_the_next)
{
    static const char *const non_global[] = {"10.1.2.3",       "100.64.0.0",   "100.127.255.255",
                                             "172.31.255.255", "192.0.2.1",    "192.168.0.1",
                                             "198.19.0.1",     "198.51.100.7", "203.0.113.9"};

    for (size_t i = 0; i < COUNT_OF(non_global); i++) {
        start_with("64:ff9b::/96");
        assert_string_equal(fate(non_global[i]).text, "not-served");
        add_pool("64:ff9b:1::/48");
        assert_string_equal(fate(non_global[i]).text, "64:ff9b:1::/48");
        catalog.policy.private_under_wkp = true;
        assert_string_equal(fate(non_global[i]).text, "64:ff9b::/96");
    }
    start_with("64:ff9b::/96");
    assert_string_equal(fate("172.32.0.0").text, "64:ff9b::/96");
    assert_string_equal(fate("192.0.0.170").text, "64:ff9b::/96");
}

TEST(a_pool_is_not_used_at_or_after_its_expiry)
{
    start_with("2001:db8:64::/96");
    catalog.pools[0].offer.expires = rules.now;
    assert_string_equal(fate("11.0.0.1").text, "no-prefix");
    add_pool("2001:db8:65::/96");
    assert_string_equal(fate("11.0.0.1").text, "2001:db8:65::/96");
}

TEST(pcp_destinations_go_by_longest_match)
{
    start_with("2001:db8:64::/96");
    catalog.pools[0].offer.method = METHOD_PCP;

    struct pool *narrow = add_pool("2001:db8:65::/96");

    narrow->offer.method = METHOD_PCP;
    narrow->destinations[narrow->destination_count++] = (struct ip4_range){ip4("11.1.0.0"), 16};
    assert_string_equal(fate("11.1.2.3").text, "2001:db8:65::/96");
    assert_string_equal(fate("11.2.2.3").text, "2001:db8:64::/96");
}

TEST(an_unknown_resolver_prefix_is_refused_only_for_a_replacement_or_by_policy)
{
    struct in6_addr address = ip6("64:ff9b::b16:212c");

    memset(&catalog, 0, sizeof catalog);
    assert_int_equal(decide_ipv6(&rules, &address), VERDICT_ACCEPTED);
    catalog.strict = true;
    assert_int_equal(decide_ipv6(&rules, &address), VERDICT_FOREIGN);
    start_with("2001:db8:64::/96");
    assert_int_equal(decide_ipv6(&rules, &address), VERDICT_FOREIGN);
}

TEST(a_native_address_inside_a_short_prefix_stays_native)
{
    struct in6_addr address = ip6("2001:db8:1::1");

    start_with("2001:db8:64::/96");
    add_pool("2001:db8::/32");
    assert_int_equal(decide_ipv6(&rules, &address), VERDICT_NATIVE);
}

TEST(a_pool_that_failed_validation_takes_no_address_away)
{
    struct in6_addr address = ip6("2001:db8:1::1");

    start_with("2001:db8:64::/96");
    add_pool("2001:db8:1::/96")->offer.status = OFFER_REJECTED;
    assert_int_equal(decide_ipv6(&rules, &address), VERDICT_NATIVE);
}

TEST(a_full_catalog_keeps_the_best_and_says_so)
{
    struct pool pool = {.offer = {.method = METHOD_SRV, .priority = 20},
                        .prefix = well_known_prefix};

    memset(&catalog, 0, sizeof catalog);
    for (int i = 0; i <= MAX_POOLS; i++) {
        pool.prefix.bits.s6_addr[5] = (uint8_t)i;
        pool.offer.priority = i == MAX_POOLS ? 1 : 20;
        catalog_add_pool(&catalog, &pool);
    }
    assert_int_equal(catalog.pool_count, MAX_POOLS);
    assert_int_equal(catalog.pools[MAX_POOLS - 1].offer.priority, 1);
    assert_contains(catalog.notes[0].text, "more than 48 prefixes");
}

TEST(suffixes_match_whole_labels_in_any_case)
{
    assert_true(name_is_under("Host.CORP.example.", "corp.example"));
    assert_true(name_is_under("corp.example", "corp.example."));
    assert_false(name_is_under("notcorp.example", "corp.example"));
    assert_false(name_is_under("not\\.corp.example", "corp.example"));
    assert_true(name_is_under("slash\\\\.corp.example", "corp.example"));
    assert_false(name_is_under("example", "corp.example"));
}

TEST(formatted_text_is_printable_and_shows_where_it_was_cut)
{
    char text[16];

    text_format(text, sizeof text, "a%sb", "\033\n");
    assert_string_equal(text, "a\\x1b\\x0ab");
    text_format(text, sizeof text, "%s", "0123456789abcdefg");
    assert_string_equal(text, "0123456789ab...");
}
