#include "tests/unit/unit.h"
#include "wire/dns.h"

#define QUESTION "01 61 00 001c 0001 "
#define ADDRESS "001c 0001 0000003c 0010 20010db8006400000000000001020304 "

static struct address addresses[64];
static struct dns_reply reply = {.addresses = addresses};

static enum dns_verdict parse(const char *hex)
{
    struct dns_query query;
    uint8_t bytes[512];

    assert_true(dns_query_build(&query, 0x1234, "a", AF_INET6, 0, NULL));
    return dns_reply_parse(&query, bytes, from_hex(hex, bytes), &reply);
}

TEST(only_addresses_at_the_end_of_the_alias_chain_count)
{
    assert_int_equal(parse("1234 8180 0001 0003 0000 0000 " QUESTION
                           "c00c 0005 0001 0000003c 0003 014200 "
                           "016300 " ADDRESS "016200 " ADDRESS),
                     DNS_ANSWERED);
    assert_int_equal(reply.count, 1);
    assert_string_equal(address_text(addresses).text, "2001:db8:64::102:304");
}

TEST(a_reply_must_match_the_id_the_name_and_the_type)
{
    assert_int_equal(parse("1234 8180 0001 0000 0000 0000 01 41 00 001c 0001"), DNS_ANSWERED);
    assert_int_equal(parse("1235 8180 0001 0000 0000 0000 " QUESTION), DNS_UNRELATED);
    assert_int_equal(parse("1234 0180 0001 0000 0000 0000 " QUESTION), DNS_UNRELATED);
    assert_int_equal(parse("1234 8180 0001 0000 0000 0000 01 62 00 001c 0001"), DNS_UNRELATED);
    assert_int_equal(parse("1234 8180 0001 0000 0000 0000 01 61 00 0001 0001"), DNS_UNRELATED);
}

TEST(broken_replies_are_told_from_truncated_ones)
{
    assert_int_equal(parse("1234 8380 0001 0005 0000 0000 " QUESTION), DNS_TRUNCATED);
    assert_int_equal(parse("1234 8180 0001 0005 0000 0000 " QUESTION), DNS_MALFORMED);
    assert_int_equal(parse("1234 8180 0001 0001 0000 0000 " QUESTION "c013 " ADDRESS),
                     DNS_MALFORMED);
    assert_int_equal(
        parse("1234 8180 0001 0001 0000 0000 " QUESTION "c00c 001c 0001 0000003c 0001 00"),
        DNS_MALFORMED);
}
