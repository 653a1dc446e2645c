#include "server/dns64.h"
#include "tests/unit/made_up_host.h"
#include "tests/unit/unit.h"

#define SOA "example. 900 IN SOA ns. admin. 1 1 1 1 60"
#define A_RECORD "web.example. 300 IN A 192.0.2.33"
#define SYNTHESISED(ttl) "web.example.\t" #ttl "\tIN\tAAAA\t2001:db8:122:344::c000:221\n"
#define UPSTREAM(rcode, ...) upstream(LDNS_RCODE_##rcode, (const char *[]){__VA_ARGS__, NULL})

static struct catalog catalog;
static struct question_key key;

static struct dns64_case start(void)
{
    catalog = (struct catalog){.pool_count = 1,
                               .pools = {pool_from(METHOD_SRV, "2001:db8:122:344::/96", NEVER)}};
    key = (struct question_key){LDNS_RR_TYPE_AAAA, LDNS_RR_CLASS_IN};
    question_set_name(&key, "web.example");
    return (struct dns64_case){&key, {&catalog}};
}

/* An SOA record goes in the authority section, and others in the answer. */
static ldns_pkt *upstream(unsigned rcode, const char *const *records)
{
    ldns_pkt *message = reply_start(&key, rcode, NULL);

    for (ldns_rr *rr = NULL; *records; records++) {
        assert_int_equal(ldns_rr_new_frm_str(&rr, *records, 0, NULL, NULL), LDNS_STATUS_OK);
        ldns_pkt_push_rr(message,
                         ldns_rr_get_type(rr) == LDNS_RR_TYPE_SOA ? LDNS_SECTION_AUTHORITY
                                                                  : LDNS_SECTION_ANSWER,
                         rr);
    }
    return message;
}

static void assert_answers(ldns_pkt *reply, unsigned rcode, const char *answers)
{
    char *text = ldns_rr_list2str(ldns_pkt_answer(reply));

    assert_int_equal(message_rcode(reply), rcode);
    assert_string_equal(text, answers);
    free(text);
    ldns_pkt_free(reply);
}

/* Frees the messages. */
static void assert_reply(struct dns64_case asked, ldns_pkt *ipv6, ldns_pkt *ipv4, unsigned rcode,
                         const char *answers)
{
    asked.ipv6 = ipv6;
    asked.ipv4 = ipv4;
    assert_answers(dns64_reply(&asked), rcode, answers);
    ldns_pkt_free(ipv6);
    ldns_pkt_free(ipv4);
}

TEST(a_synthesised_ttl_is_the_least_of_the_a_records_and_the_denials)
{
    struct dns64_case asked = start();

    assert_reply(asked, UPSTREAM(NOERROR, SOA), UPSTREAM(NOERROR, A_RECORD), 0, SYNTHESISED(60));
    assert_reply(asked, UPSTREAM(NOERROR, NULL), UPSTREAM(NOERROR, A_RECORD), 0, SYNTHESISED(300));
    assert_reply(asked, UPSTREAM(NOERROR, NULL),
                 UPSTREAM(NOERROR, "web.example. 9999 IN A 192.0.2.33"), 0, SYNTHESISED(600));
}

TEST(an_error_counts_as_no_aaaa_but_nxdomain_is_passed_on)
{
    struct dns64_case asked = start();

    assert_reply(asked, UPSTREAM(SERVFAIL, NULL), UPSTREAM(NOERROR, A_RECORD), 0, SYNTHESISED(5));
    assert_reply(asked, UPSTREAM(NXDOMAIN, SOA), UPSTREAM(NOERROR, A_RECORD), LDNS_RCODE_NXDOMAIN,
                 "");
    assert_reply(asked, UPSTREAM(NOERROR, SOA), UPSTREAM(SERVFAIL, NULL), LDNS_RCODE_SERVFAIL, "");
}

TEST(a_real_aaaa_stays_and_a_mapped_one_is_replaced)
{
    struct dns64_case asked = start();

    assert_reply(asked, UPSTREAM(NOERROR, "web.example. 5 IN AAAA 2001:db8::1"),
                 UPSTREAM(NOERROR, A_RECORD), 0, "web.example.\t5\tIN\tAAAA\t2001:db8::1\n");
    assert_reply(asked, UPSTREAM(NOERROR, "web.example. 5 IN AAAA ::ffff:192.0.2.33"),
                 UPSTREAM(NOERROR, A_RECORD), 0, SYNTHESISED(300));
}

TEST(only_the_end_of_the_aliases_is_synthesised)
{
    struct dns64_case asked = start();

    question_set_name(&key, "www.example");
    assert_reply(asked, UPSTREAM(NOERROR, SOA),
                 UPSTREAM(NOERROR, "www.example. 7 IN CNAME web.example.",
                          "other.example. 300 IN A 192.0.2.1", A_RECORD),
                 0, "www.example.\t7\tIN\tCNAME\tweb.example.\n" SYNTHESISED(60));
}

TEST(a_client_that_validates_or_an_excluded_name_gets_no_synthesis)
{
    struct dns64_case asked = start();

    key.dnssec_ok = key.checking_disabled = true;
    assert_reply(asked, UPSTREAM(NOERROR, SOA), UPSTREAM(NOERROR, A_RECORD), 0, "");
    key.checking_disabled = false;
    assert_reply(asked, UPSTREAM(NOERROR, SOA), UPSTREAM(NOERROR, A_RECORD), 0, SYNTHESISED(60));
    stpcpy(catalog.policy.excluded_names, "example");
    assert_reply(asked, UPSTREAM(NOERROR, SOA), UPSTREAM(NOERROR, A_RECORD), 0, "");
}

TEST(a_reverse_query_is_an_alias_only_where_there_is_a_ptr_record)
{
    struct dns64_case asked = start();
    struct in6_addr address = ip6("2001:db8:122:344::c000:221");
    struct in_addr v4;

    assert_true(dns64_reverse_name(&asked.rules, ip6_reverse_name(&address, 32).text, &v4));
    assert_string_equal(ip4_text(v4).text, "192.0.2.33");
    question_set_name(&key, "33.2.0.192.in-addr.arpa");

    ldns_pkt *none = UPSTREAM(NXDOMAIN, SOA);
    ldns_pkt *found = UPSTREAM(NOERROR, "33.2.0.192.in-addr.arpa. 9 IN PTR web.example.");

    question_set_name(&key, "x.ip6.arpa");
    assert_null(dns64_reverse_reply(&key, none));
    assert_answers(dns64_reverse_reply(&key, found), 0,
                   "x.ip6.arpa.\t9\tIN\tCNAME\t33.2.0.192.in-addr.arpa.\n"
                   "33.2.0.192.in-addr.arpa.\t9\tIN\tPTR\tweb.example.\n");
    ldns_pkt_free(none);
    ldns_pkt_free(found);
}
