#include "net/ping.h"
#include "tests/unit/unit.h"
#include "wire/dhcpv6.h"
#include "wire/pcp.h"
#include "wire/ra.h"

static uint8_t bytes[512];
static struct announcements announcements;

TEST(the_well_known_addresses_are_never_pinged)
{
    static const char *const translators[] = {"192.0.0.170", "192.0.0.171", "0.0.0.0",
                                              "192.0.0.172"};

    for (size_t i = 0; i < COUNT_OF(translators); i++) {
        struct pool pool = {.prefix = well_known_prefix, .nat64_address = ip4(translators[i])};

        assert_int_equal(ping_target(&pool, &(struct in6_addr){0}), i == 3);
    }
}

TEST(a_pref64_option_of_a_wrong_size_or_length_code_is_skipped_alone)
{
    size_t size = from_hex("2602 0326 0064ff9b 00000000 00000000  2601 0320 0064ff9b "
                           "2602 0325 20010db8 ffffffff ffffffff",
                           bytes);

    assert_true(ra_parse_options(bytes, size, 0, &announcements));
    assert_int_equal(announcements.count, 1);
    assert_string_equal(ip6_text(&announcements.items[0].prefix.bits).text, "2001:db8::");
    assert_int_equal(announcements.items[0].lifetime, 800);
    assert_false(ra_parse_options(bytes, size - 1, 0, &announcements));
}

TEST(an_advertised_resolver_cannot_be_this_host)
{
    assert_true(ra_parse_options(bytes,
                                 from_hex("1905 0000 00000100 00000000000000000000000000000001 "
                                          "00000000000000000000ffff7f000001",
                                          bytes),
                                 0, &announcements));
    assert_int_equal(announcements.count, 0);
}

#define DHCPV6_REPLY "0223 0222 0000 0000 07 616263 "
#define SERVER_ID "0002 0001 ff "

static bool parse_dhcpv6(const char *hex)
{
    return dhcpv6_parse_reply(bytes, from_hex(hex, bytes), (const uint8_t *)"abc", 0,
                              &announcements);
}

TEST(a_dhcpv6_reply_needs_our_transaction_a_server_and_whole_options)
{
    assert_true(parse_dhcpv6(DHCPV6_REPLY SERVER_ID "0071 0007 00 00 20 20010db8"));
    assert_int_equal(announcements.count, 1);
    assert_true(parse_dhcpv6(DHCPV6_REPLY SERVER_ID "0071 0007 00 00 60 20010db8"));
    assert_int_equal(announcements.count, 0);
    assert_true(parse_dhcpv6(DHCPV6_REPLY SERVER_ID "000d 0002 0000"));
    assert_false(parse_dhcpv6(DHCPV6_REPLY SERVER_ID "000d 0002 0001"));
    assert_false(parse_dhcpv6("0223 0222 0000 0000 07 616264 " SERVER_ID));
    assert_false(parse_dhcpv6(DHCPV6_REPLY "0071 0007 00 00 20 20010db8"));
    assert_false(parse_dhcpv6(DHCPV6_REPLY SERVER_ID "0071 0008 00 00 20 20010db8"));
}

#define PCP_REST "00000000 00000001 000000000000000000000000 "
#define PCP_PREFIX "000c 0064ff9b0000000000000000 "

TEST(a_pcp_error_or_echo_offers_nothing_and_a_cut_list_is_rejected)
{
    static struct pcp_response response;

    assert_true(pcp_parse_response(
        bytes, from_hex("02800005" PCP_REST "8100000e" PCP_PREFIX "0000", bytes), &response));
    assert_int_equal(response.count, 0);
    assert_true(pcp_parse_response(
        bytes, from_hex("02800000" PCP_REST "8100000e 000c 000000000000000000000000 0000", bytes),
        &response));
    assert_int_equal(response.count, 0);
    assert_true(pcp_parse_response(
        bytes, from_hex("02800000" PCP_REST "81000010" PCP_PREFIX "0001", bytes), &response));
    assert_int_equal(response.count, 1);
    assert_contains(response.pools[0].offer.reason, "cut short");
}
