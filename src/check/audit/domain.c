#include "check/audit/audit.h"
#include "check/audit/signatures.h"
#include "core/srv_pool.h"
#include "discovery/methods/srv/local_domains.h"
#include "discovery/methods/srv/walk.h"
#include "forward/dns64_client.h"

#include <stdlib.h>
#include <string.h>

struct audit {
    struct checker *run;
    struct catalog pools;
    const struct pool *silent; /* one whose NAT64 does not answer, or NULL */
    bool lacks_pool; /* a target gave none, so a server's prefix may well be the meant one */
};

static const struct reply *fetch_target(struct checker *run, const struct record *record)
{
    const struct reply *reply = audit_fetch(run, record->name, GETDNS_RRTYPE_AAAA);

    if (reply->is_alias)
        REPORT(run, CAUSE_TARGET_IS_ALIAS, record->name);
    if (reply->count == 0 && !reply_is_failed_or_bogus(reply))
        REPORT(run, CAUSE_TARGET_LACKS_ADDRESS, record->name);
    return reply;
}

static void audit_address(struct audit *audit, const struct record *record,
                          const struct in6_addr *address)
{
    struct checker *run = audit->run;
    const struct reply *ipv4 = fetch_validated(run, record->name, GETDNS_RRTYPE_A);
    struct pool pool = {.offer = {.expires = NEVER, .priority = record->priority},
                        .nat64_address.s_addr = ipv4->count ? ipv4->records->address.v4.s_addr : 0};
    bool is_multicast = IN6_IS_ADDR_MULTICAST(address);

    if (!srv_pool_read(record->port, address, &pool))
        REPORT(run, CAUSE_POOL_LACKS_MARK, ip6_text(address).text, record->name);
    else if (is_multicast && record->port != MULTICAST_PORT)
        REPORT(run, CAUSE_MULTICAST_PORT_WRONG, record->name, number_text(record->port).text);
    else if (!is_multicast && pool.offer.status == OFFER_REJECTED)
        REPORT(run, CAUSE_POOL_REJECTED, record->name, pool.offer.reason);
    else if (!is_multicast && pool.prefix.bits.s6_addr[RESERVED_OCTET])
        REPORT(run, CAUSE_POOL_SETS_RESERVED_BITS, prefix_text(&pool.prefix).text);
    else
        REPORT(run, CAUSE_POOL_GOOD, record->name, prefix_text(&pool.prefix).text,
               number_text(record->priority).text);
    if (pool.prefix.length && !is_multicast && pool.offer.status != OFFER_REJECTED)
        catalog_add_pool(&audit->pools, &pool);
}

static void audit_pool(struct audit *audit, const struct record *record)
{
    struct checker *run = audit->run;
    const struct reply *reply = fetch_target(run, record);
    size_t multicast = 0;
    size_t failures = report_count(run->report, LEVEL_FAILED);

    for (size_t i = 0; i < reply->count; i++) {
        multicast += IN6_IS_ADDR_MULTICAST(&reply->records[i].address.v6);
        audit_address(audit, record, &reply->records[i].address.v6);
    }
    if (multicast > 0 && multicast < reply->count)
        REPORT(run, CAUSE_POOL_MIXES_MULTICAST, record->name);
    audit->lacks_pool |= reply->count == 0 || report_count(run->report, LEVEL_FAILED) > failures;
    if (record->priority >= RESOLVER_PRIORITY)
        REPORT(run, CAUSE_PRIORITY_LOSES_TO_IPV4ONLY, record->name,
               number_text(record->priority).text);
}

/* The auditor may be outside the network, where no NAT64 answers, so that is only a warning.
 */
static void audit_nat64s(struct audit *audit)
{
    static struct nat64_probe probes[MAX_POOLS];
    struct checker *run = audit->run;
    const struct pool *pools = audit->pools.pools;

    run_probes(run, probes, pools, audit->pools.pool_count);
    for (size_t i = 0; i < audit->pools.pool_count; i++) {
        struct address_text prefix = prefix_text(&pools[i].prefix);

        if (probe_is_answer(probes[i].result)) {
            REPORT(run, CAUSE_NAT64_ANSWERS, prefix.text);
        } else {
            audit->silent = &pools[i];
            REPORT(run, CAUSE_NAT64_SILENT_TO_AUDITOR, prefix.text);
        }
        probe_close(&probes[i]);
    }
}

/* Of a server and a record that disagree, the one whose NAT64 answers is right. */
static void report_mismatch(struct audit *audit, const char *server, const struct in6_addr *answer)
{
    struct checker *run = audit->run;
    struct prefix used;

    if (audit->lacks_pool ||
        report_has_value(run->report, CAUSE_DNS64_SERVER_OUTSIDE_POOLS, 1, ip6_text(answer).text))
        return;
    if (audit->silent && prefix_locate_well_known(answer, &used) &&
        nat64_is_answering(run, &used)) {
        if (!report_has(run->report, CAUSE_POOL_NAMES_WRONG_PREFIX))
            REPORT(run, CAUSE_POOL_NAMES_WRONG_PREFIX, prefix_text(&audit->silent->prefix).text,
                   server, prefix_text(&used).text);
    } else {
        REPORT(run, CAUSE_DNS64_SERVER_OUTSIDE_POOLS, server, ip6_text(answer).text);
    }
}

static void try_dns64(struct audit *audit, const struct dns64_server *server)
{
    struct checker *run = audit->run;
    const char *name = run->loaded->config.well_known_name;
    struct exchange exchange;
    char label[NAME_SIZE + 80];
    struct in_addr v4;

    text_format(label, sizeof label, "%s at [%s]:%u/%s", server->offer.source,
                ip6_text(&server->address).text, server->port, server->tcp ? "tcp" : "udp");
    if (!exchange_prepare(&exchange, name, AF_INET6, 0, NULL) ||
        !exchange_run(server, &exchange, 1) || exchange.verdict != DNS_ANSWERED)
        REPORT(run, CAUSE_DNS64_SERVER_SILENT, label);
    else if (exchange.reply.count == 0)
        REPORT(run, CAUSE_DNS64_SERVER_PLAIN, label, name, number_text(exchange.reply.rcode).text);
    for (size_t i = 0; exchange.verdict == DNS_ANSWERED && i < exchange.reply.count; i++) {
        const struct address *address = &exchange.reply.addresses[i];

        if (!catalog_pool_of(&audit->pools, 0, &address->v6, &v4)) {
            report_mismatch(audit, label, &address->v6);
            break;
        }
        if (i + 1 == exchange.reply.count)
            REPORT(run, CAUSE_DNS64_SERVER_GOOD, label);
    }
    free(exchange.reply.addresses);
}

static void audit_dns64(struct audit *audit, const char *domain, bool tcp)
{
    const struct reply *reply =
        audit_fetch(audit->run, service_name(dns64_services[tcp], domain).text, GETDNS_RRTYPE_SRV);

    for (size_t i = 0; i < reply->count; i++) {
        const struct record *record = &reply->records[i];
        const struct reply *addresses =
            record_is_root(record) ? NULL : fetch_target(audit->run, record);
        struct dns64_server server = {.port = record->port, .tcp = tcp};

        stpcpy(server.offer.source, record->name);
        for (size_t j = 0; addresses && j < addresses->count; j++) {
            server.address = addresses->records[j].address.v6;
            try_dns64(audit, &server);
        }
    }
}

/* False if the name would be too long to exist. */
static bool name_service_of(const char *service, const char *level, char name[NAME_SIZE])
{
    return !name_normalise(service_name(service, level).text, name);
}

/* The level that has records or cannot be read, or NULL. */
static const char *find_level(struct checker *run, const char *start)
{
    const char *top = registrable_domain(start);
    char name[NAME_SIZE];

    for (const char *level = start;; level = name_parent(level)) {
        const struct reply *reply = name_service_of(NAT64_SERVICE, level, name)
                                        ? fetch_validated(run, name, GETDNS_RRTYPE_SRV)
                                        : NULL;

        if (reply && (reply->count > 0 || reply->result == RESULT_FAILED))
            return level;
        if (!top || level == top)
            break;
    }
    REPORT(run, top && top != start ? CAUSE_SRV_MISSING_AT_ALL_LEVELS : CAUSE_SRV_MISSING,
           service_name(NAT64_SERVICE, start).text, top);
    return NULL;
}

/* A host whose name lies below the domain must prove that each level on the way has no record. */
static void audit_denials(struct checker *run, const char *start, const char *domain)
{
    char name[NAME_SIZE];

    for (const char *level = start; level != domain; level = name_parent(level))
        if (name_service_of(NAT64_SERVICE, level, name))
            audit_denial(run, name, domain);
    if (start == domain && name_service_of(NAT64_SERVICE ".any-host", domain, name))
        audit_denial(run, name, domain);
}

static void report_result(const struct audit *audit, const char *start, const char *domain)
{
    const struct pool *best = audit->pools.pools;

    for (size_t i = 1; i < audit->pools.pool_count; i++)
        if (audit->pools.pools[i].offer.priority < best->offer.priority)
            best = &audit->pools.pools[i];
    if (report_count(audit->run->report, LEVEL_FAILED) == 0 && audit->pools.pool_count > 0)
        REPORT(audit->run, CAUSE_AUDIT_PASSED, start, prefix_text(&best->prefix).text, domain);
}

void audit_domain(struct checker *run, const char *start)
{
    static struct audit audit;
    const char *domain = find_level(run, start);

    if (!domain)
        return;

    struct service_name name = service_name(NAT64_SERVICE, domain);
    const struct reply *reply = audit_fetch(run, name.text, GETDNS_RRTYPE_SRV);

    audit = (struct audit){run};
    for (size_t i = 0; i < reply->count; i++) {
        if (!record_is_root(&reply->records[i]))
            audit_pool(&audit, &reply->records[i]);
        else if (reply->count > 1)
            REPORT(run, CAUSE_SRV_SAYS_BOTH, name.text);
        else
            REPORT(run, CAUSE_SRV_SAYS_NO_NAT64, name.text,
                   number_text(reply->records[i].priority).text);
    }
    if (reply->count > 0 && reply->security == SECURITY_SECURE)
        audit_denials(run, start, domain);
    audit_nat64s(&audit);
    audit_dns64(&audit, domain, false);
    audit_dns64(&audit, domain, true);
    report_result(&audit, start, domain);
}
