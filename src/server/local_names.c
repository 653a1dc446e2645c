#include "server/local_names.h"

enum {
    TTL = 60, /* clients learn the prefix from it, and the network may change */
};

static const uint8_t ipv4only_name[] = "\010ipv4only\004arpa";

static ldns_pkt *well_known_addresses(const struct question_key *key)
{
    ldns_pkt *reply = reply_start(key, LDNS_RCODE_NOERROR, NULL);

    for (unsigned i = 0; i < 2; i++) {
        struct in_addr address = well_known_address(i);

        reply_add_answer(reply, NULL, LDNS_RR_TYPE_A, TTL, &address, sizeof address);
    }
    return reply;
}

/* The answer shows the prefix, so this host's routes do not count. */
static ldns_pkt *synthesised_addresses(struct dns64_case asked)
{
    ldns_pkt *ipv6 = reply_start(asked.key, LDNS_RCODE_NOERROR, NULL);
    ldns_pkt *ipv4 = well_known_addresses(asked.key);

    asked.ipv6 = ipv6;
    asked.ipv4 = ipv4;
    asked.rules.routes = NULL;

    ldns_pkt *reply = dns64_reply(&asked);

    ldns_pkt_free(ipv6);
    ldns_pkt_free(ipv4);
    return reply;
}

static bool is_reverse_name(const struct rules *rules, const char *name)
{
    struct in_addr v4;

    if (!dns64_reverse_name(rules, name, &v4))
        return name_equal(name, "170.0.0.192.in-addr.arpa") ||
               name_equal(name, "171.0.0.192.in-addr.arpa");
    return v4.s_addr == well_known_address(0).s_addr || v4.s_addr == well_known_address(1).s_addr;
}

ldns_pkt *local_names_reply(const struct dns64_case *asked, const char *name)
{
    const struct question_key *key = asked->key;

    /* A validating client needs the real DS denial, and the real answers. */
    if (key->class != LDNS_RR_CLASS_IN || key->type == LDNS_RR_TYPE_DS ||
        !dns64_may_synthesise(key))
        return NULL;
    if (key->type == LDNS_RR_TYPE_PTR && is_reverse_name(&asked->rules, name)) {
        ldns_pkt *reply = reply_start(key, LDNS_RCODE_NOERROR, NULL);

        reply_add_answer(reply, NULL, LDNS_RR_TYPE_PTR, TTL, ipv4only_name, sizeof ipv4only_name);
        return reply;
    }
    if (!name_is_under(name, "ipv4only.arpa"))
        return NULL;
    if (!name_equal(name, "ipv4only.arpa"))
        return reply_start(key, LDNS_RCODE_NXDOMAIN, NULL);
    if (key->type == LDNS_RR_TYPE_A)
        return well_known_addresses(key);
    if (key->type != LDNS_RR_TYPE_AAAA)
        return reply_start(key, LDNS_RCODE_NOERROR, NULL);
    /* With no prefix we are no DNS64, and an upstream may be one. */
    return asked->rules.client_prefix || catalog_active_pool(asked->rules.catalog, asked->rules.now)
               ? synthesised_addresses(*asked)
               : NULL;
}
