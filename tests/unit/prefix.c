#include "core/hash.h"
#include "core/srv_pool.h"
#include "tests/unit/unit.h"
#include "wire/prefix64_option.h"

/* RFC 6052, section 2.4, for 192.0.2.33. */
static const char *const examples[][2] = {
    {"2001:db8::/32", "2001:db8:c000:221::"},
    {"2001:db8:100::/40", "2001:db8:1c0:2:21::"},
    {"2001:db8:122::/48", "2001:db8:122:c000:2:2100::"},
    {"2001:db8:122:300::/56", "2001:db8:122:3c0:0:221::"},
    {"2001:db8:122:344::/64", "2001:db8:122:344:c0:2:2100:0"},
    {"2001:db8:122:344::/96", "2001:db8:122:344::c000:221"},
};

TEST(embedding_matches_the_table_of_rfc_6052)
{
    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        struct prefix prefix = prefix_of(examples[i][0]);
        struct in6_addr address = prefix_embed(&prefix, ip4("192.0.2.33"));
        struct prefix located;

        assert_string_equal(ip6_text(&address).text, examples[i][1]);
        assert_int_equal(prefix_locate(&address, ip4("192.0.2.33"), &located), 1);
        assert_string_equal(prefix_text(&located).text, examples[i][0]);
    }
}

TEST(extraction_undoes_embedding_and_notices_any_flipped_bit)
{
    uint64_t seed = 6052;

    for (int round = 0; round < 20000; round++) {
        uint64_t bits[2] = {random_next(&seed), random_next(&seed)};
        struct in_addr v4 = {(uint32_t)random_next(&seed)};
        unsigned length = prefix_of(examples[round % 6][0]).length;
        unsigned flipped = (unsigned)(random_next(&seed) % 128);
        struct prefix prefix;
        struct in_addr back;

        assert_true(prefix_from_bytes((const uint8_t *)bits, length, &prefix));

        struct in6_addr address = prefix_embed(&prefix, v4);

        assert_memory_equal(&address, bits, length / 8);
        assert_true(length == 96 || address.s6_addr[RESERVED_OCTET] == 0);
        assert_true(prefix_extract(&prefix, &address, &back));
        assert_int_equal(back.s_addr, v4.s_addr);
        address.s6_addr[flipped / 8] ^= (uint8_t)(1 << flipped % 8);
        assert_true(!prefix_extract(&prefix, &address, &back) || back.s_addr != v4.s_addr);
    }
}

TEST(a_well_known_address_inside_the_prefix_does_not_mislead)
{
    static const char *const addresses[] = {"2001:db8:c000:aa::c000:aa",
                                            "2001:db8:c000:aa::c000:ab"};
    struct in6_addr ambiguous = ip6("2001:db8:c000:aa:c0:0:aa00:1");
    struct prefix prefix;

    for (size_t i = 0; i < COUNT_OF(addresses); i++) {
        struct in6_addr address = ip6(addresses[i]);

        assert_true(prefix_locate_well_known(&address, &prefix));
        assert_string_equal(prefix_text(&prefix).text, "2001:db8:c000:aa::/96");
    }
    assert_int_equal(prefix_locate(&ambiguous, well_known_address(0), &prefix), 2);
}

TEST(prefixes_that_cannot_work_are_refused_with_the_cause)
{
    static const char *const cases[][2] = {
        {"64:ff9b::1/96", "host bits"}, {"2001:db8::/80", "/32, /40"},
        {"64:ff9b::", "/32, /40"},      {"ff3e::/96", "multicast"},
        {"fe80::/64", "link-local"},    {"::ffff:0:0/96", "this host"},
        {"::/96", "this host"},         {"10.0.0.0/32", "not an IPv6"},
        {"64:ff9b::/", "out of range"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct prefix prefix;
        const char *problem = prefix_parse(cases[i][0], &prefix);

        assert_contains(problem ? problem : "", cases[i][1]);
    }
}

TEST(the_port_spells_both_lengths)
{
    static const struct {
        uint16_t port;
        uint8_t ipv4_length;
        const char *rejection;
    } cases[] = {
        {0, NO_IPV4_LENGTH, ""},
        {9632, 32, ""},
        {9624, 24, ""},
        {968, 8, ""},
        {6432, NO_IPV4_LENGTH, "says /64"},
        {9633, NO_IPV4_LENGTH, "neither 0"},
        {53, NO_IPV4_LENGTH, "neither 0"},
        {64032, NO_IPV4_LENGTH, "neither 0"},
    };
    struct in6_addr address = ip6("2001:db8:64::c000:ab");

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct pool pool = {0};

        assert_true(srv_pool_read(cases[i].port, &address, &pool));
        assert_string_equal(prefix_text(&pool.prefix).text, "2001:db8:64::/96");
        assert_int_equal(pool.ipv4_length, cases[i].ipv4_length);
        assert_int_equal(pool.offer.status == OFFER_REJECTED, *cases[i].rejection != '\0');
        assert_contains(pool.offer.reason, cases[i].rejection);
        if (pool.offer.status != OFFER_REJECTED)
            assert_int_equal(srv_pool_port(96, pool.ipv4_length), cases[i].port);
    }
}

TEST(the_prefix64_option_uses_twelve_octets_only_when_nine_lose_bits)
{
    static const struct {
        const char *prefix;
        size_t size;
    } cases[] = {{"2001:db8::/32", 4},
                 {"2001:db8:1:2::/64", 8},
                 {"64:ff9b::/96", 9},
                 {"2001:db8:64:ff9b:1::/96", 12}};

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct prefix prefix = prefix_of(cases[i].prefix);
        struct prefix back;

        assert_int_equal(prefix64_option_size(&prefix), cases[i].size);
        assert_true(prefix64_option_read(prefix.bits.s6_addr, cases[i].size, &back));
        assert_true(prefix_equal(&prefix, &back));
    }
    for (size_t size = 0; size <= 16; size++)
        assert_int_equal(
            prefix64_option_read(well_known_prefix.bits.s6_addr, size, &(struct prefix){0}),
            (size >= 4 && size <= 9) || size == 12);
}
