#include "check/parts.h"

#include "check/signatures.h"
#include "core/srv_pool.h"
#include "discovery/methods/srv/local_domains.h"
#include "discovery/methods/srv/walk.h"
#include "forward/dns64_client.h"

#include <stdlib.h>
#include <string.h>

struct audit {
    struct diagnosis *run;
    struct catalog pools;
    const struct pool *silent; /* one whose translator does not answer, or NULL */
    bool lacks_pool; /* a target gave none, so a server's prefix may well be the meant one */
};

static const struct reply *fetch_target(struct diagnosis *run, const struct record *record)
{
    const struct reply *reply = audit_fetch(run, record->name, GETDNS_RRTYPE_AAAA);

    run->subject = "target";
    if (reply->is_alias)
        report(run, LEVEL_FAILED,
               "Name the alias's own target (RFC 2782), as in what `nat64srv zone` prints.",
               "%s is an alias", record->name);
    if (reply->count == 0 && !reply_is_spoilt(reply))
        report(run, LEVEL_FAILED, "Add the record; `nat64srv zone` prints it.",
               "%s has no AAAA record", record->name);
    return reply;
}

static void audit_address(struct audit *audit, const struct record *record,
                          const struct in6_addr *address)
{
    struct diagnosis *run = audit->run;
    const struct reply *ipv4 = fetch_validated(run, record->name, GETDNS_RRTYPE_A);
    struct pool pool = {.offer = {.expires = NEVER, .priority = record->priority},
                        .translator.s_addr = ipv4->count ? ipv4->records->address.v4.s_addr : 0};
    bool is_multicast = IN6_IS_ADDR_MULTICAST(address);

    run->subject = "pool";
    if (!srv_pool_read(record->port, address, &pool))
        report(run, LEVEL_FAILED, "Use the address that `nat64srv zone` prints.",
               "%s, the address of %s, holds neither 192.0.0.170 nor .171", ip6_text(address).text,
               record->name);
    else if (is_multicast && record->port != MULTICAST_PORT)
        report(run, LEVEL_FAILED, "Set the port to 9600, as `nat64srv zone` does.",
               "%s is multicast, but its port is %u", record->name, record->port);
    else if (!is_multicast && pool.offer.rejected)
        report(run, LEVEL_FAILED, "Use the records that `nat64srv zone` prints.", "%s: %s",
               record->name, pool.offer.reason);
    else if (!is_multicast && pool.prefix.bits.s6_addr[RESERVED_OCTET])
        report(run, LEVEL_WARNING,
               "Give `nat64srv zone --prefix` one where they are zero; BIND refuses others.",
               "%s sets bits 64-71, which RFC 6052 forbids", prefix_text(&pool.prefix).text);
    else
        report(run, LEVEL_OK, NULL, "%s names %s with priority %u", record->name,
               prefix_text(&pool.prefix).text, record->priority);
    if (pool.prefix.length && !is_multicast && !pool.offer.rejected)
        catalog_add_pool(&audit->pools, &pool);
}

static void audit_pool(struct audit *audit, const struct record *record)
{
    struct diagnosis *run = audit->run;
    const struct reply *reply = fetch_target(run, record);
    size_t multicast = 0;
    unsigned failures = run->failures;

    for (size_t i = 0; i < reply->count; i++) {
        multicast += IN6_IS_ADDR_MULTICAST(&reply->records[i].address.v6);
        audit_address(audit, record, &reply->records[i].address.v6);
    }
    if (multicast > 0 && multicast < reply->count)
        report(run, LEVEL_FAILED, "Give each kind a target of its own, as `nat64srv zone` does.",
               "%s mixes unicast with multicast", record->name);
    audit->lacks_pool |= reply->count == 0 || run->failures > failures;
    run->subject = "priority";
    if (record->priority >= RESOLVER_PRIORITY)
        report(run, LEVEL_WARNING, "Use 249 or less, with `nat64srv zone --priority`.",
               "%s has priority %u, so the unsigned ipv4only.arpa can outrank it", record->name,
               record->priority);
}

/* The auditor may be outside the network, where no translator answers, so that is only a warning.
 */
static void audit_translators(struct audit *audit)
{
    static struct translator_probe probes[MAX_POOLS];
    struct diagnosis *run = audit->run;
    const struct pool *pools = audit->pools.pools;

    run_probes(run, probes, pools, audit->pools.pool_count);
    run->subject = "translator";
    for (size_t i = 0; i < audit->pools.pool_count; i++) {
        struct address_text prefix = prefix_text(&pools[i].prefix);

        if (probe_is_answer(probes[i].result)) {
            report(run, LEVEL_OK, NULL, "the translator of %s answers", prefix.text);
        } else {
            audit->silent = &pools[i];
            report(run, LEVEL_WARNING,
                   "Compare the prefix with the translator's own config, and print the records "
                   "with `nat64srv zone`. If it is right, audit from inside the network.",
                   "the translator of %s does not answer this host", prefix.text);
        }
        probe_close(&probes[i]);
    }
}

/* Of a server and a record that disagree, the one whose translator answers is right. */
static void report_mismatch(struct audit *audit, const char *server, const struct in6_addr *answer)
{
    struct diagnosis *run = audit->run;
    struct prefix used;
    char finding[MESSAGE_SIZE];

    text_format(finding, sizeof finding, "answers %s, which is outside every pool",
                ip6_text(answer).text);
    if (audit->lacks_pool || was_said(run, finding))
        return;
    if (audit->silent && prefix_locate_well_known(answer, &used) &&
        translator_answers(run, &used)) {
        run->subject = "pool";
        if (!was_said(run, "the records name"))
            report(run, LEVEL_FAILED,
                   "Correct the target's AAAA record; `nat64srv zone` prints it.",
                   "the records name %s, but %s uses %s, whose translator answers",
                   prefix_text(&audit->silent->prefix).text, server, prefix_text(&used).text);
    } else {
        report(run, LEVEL_FAILED,
               "Give it one of the published prefixes, as `nat64srv export unbound` shows.",
               "%s %s", server, finding);
    }
}

static void try_dns64(struct audit *audit, const struct dns64_server *server)
{
    struct diagnosis *run = audit->run;
    const char *name = run->loaded->config.well_known_name;
    struct exchange exchange;
    char label[NAME_SIZE + 80];
    struct in_addr v4;

    run->subject = "DNS64";
    text_format(label, sizeof label, "%s at [%s]:%u/%s", server->offer.source,
                ip6_text(&server->address).text, server->port, server->tcp ? "tcp" : "udp");
    if (!exchange_prepare(&exchange, name, AF_INET6, 0, NULL) ||
        !exchange_run(server, &exchange, 1) || exchange.verdict != DNS_ANSWERED)
        report(run, LEVEL_FAILED,
               "Start the server and let this host reach it, or name another with `nat64srv zone "
               "--dns64`.",
               "%s does not answer", label);
    else if (exchange.reply.count == 0)
        report(run, LEVEL_FAILED,
               "Turn DNS64 on, as `nat64srv export unbound` shows, and allow this host to query.",
               "%s does not synthesise %s (rcode %u)", label, name, exchange.reply.rcode);
    for (size_t i = 0; exchange.verdict == DNS_ANSWERED && i < exchange.reply.count; i++) {
        const struct address *address = &exchange.reply.addresses[i];

        if (!catalog_pool_of(&audit->pools, 0, &address->v6, &v4)) {
            report_mismatch(audit, label, &address->v6);
            break;
        }
        if (i + 1 == exchange.reply.count)
            report(run, LEVEL_OK, NULL, "%s answers inside a pool", label);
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
static const char *find_level(struct diagnosis *run, const char *start)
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
    run->subject = "record";
    report(run, LEVEL_FAILED, "Publish the records that `nat64srv zone` prints.",
           "%s has no SRV record%s%s", service_name(NAT64_SERVICE, start).text,
           top && top != start ? ", nor has any level up to " : "", top && top != start ? top : "");
    return NULL;
}

/* A host whose name lies below the domain must prove that each level on the way has no record. */
static void audit_denials(struct diagnosis *run, const char *start, const char *domain)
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
    audit->run->subject = "result";
    if (audit->run->failures == 0 && audit->pools.pool_count > 0)
        report(audit->run, LEVEL_OK, NULL, "a host named %s gets %s (srv, dnssec) from %s", start,
               prefix_text(&best->prefix).text, domain);
}

void check_domain(struct diagnosis *run, const char *start)
{
    static struct audit audit;
    const char *domain = find_level(run, start);

    if (!domain)
        return;

    struct service_name name = service_name(NAT64_SERVICE, domain);
    const struct reply *reply = audit_fetch(run, name.text, GETDNS_RRTYPE_SRV);

    audit = (struct audit){run};
    for (size_t i = 0; i < reply->count; i++) {
        run->subject = "record";
        if (!record_is_root(&reply->records[i]))
            audit_pool(&audit, &reply->records[i]);
        else if (reply->count > 1)
            report(run, LEVEL_WARNING,
                   "Keep only the \".\" record, or only those that `nat64srv zone` prints.",
                   "%s has the target \".\" beside real ones", name.text);
        else
            report(run, LEVEL_OK, NULL, "%s says that there is no NAT64, with priority %u",
                   name.text, reply->records[i].priority);
    }
    if (reply->count > 0 && reply->security == SECURITY_SECURE)
        audit_denials(run, start, domain);
    audit_translators(&audit);
    audit_dns64(&audit, domain, false);
    audit_dns64(&audit, domain, true);
    report_result(&audit, start, domain);
}
