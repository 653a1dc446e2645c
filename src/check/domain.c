#include "check/parts.h"

#include "core/srv_pool.h"
#include "discovery/methods/srv/walk.h"
#include "forward/dns64_client.h"

#include <stdlib.h>
#include <string.h>

static const time_t EXPIRY_WARNING = (time_t)3 * 24 * 60 * 60;

static const char *const UNSUPPORTED_ADVICE =
    "Sign the zone with ECDSAP256SHA256 and a SHA-256 DS record, and with NSEC or 0 NSEC3 "
    "iterations, as BIND's `dnssec-policy default` does.";

struct audit {
    struct diagnosis *run;
    struct catalog pools;
};

/* True, having said so, if this host could not get the answer or its keys. */
static bool report_failure(struct diagnosis *run, const char *name, const char *kind,
                           const struct reply *reply)
{
    bool is_ours = reply->needs_tcp || reply->security == SECURITY_UNKNOWN;

    if (reply->result != RESULT_FAILED && !is_ours)
        return false;
    run->subject = is_ours ? "resolver" : "signature";
    report(run, LEVEL_FAILED,
           is_ours
               ? resolver_advice(run, reply)
               : "Check this host's resolver with `nat64srv check`, then the zone's name servers.",
           "%s %s: %s", name, kind, reply->problem);
    return true;
}

/* Returns the reply, having reported on its signatures. */
static const struct reply *fetch(struct diagnosis *run, const char *name, uint16_t type)
{
    const struct reply *reply = fetch_validated(run, name, type);
    time_t left = reply->signatures_expire - time(NULL);
    const char *kind = record_type_name(type);

    if (report_failure(run, name, kind, reply))
        return reply;
    run->subject = "signature";
    if (reply->security == SECURITY_BOGUS ||
        (reply->count > 0 && reply->security != SECURITY_SECURE))
        report(
            run, LEVEL_FAILED,
            reply->is_unsupported
                ? UNSUPPORTED_ADVICE
                : "Sign the zone, as with BIND's `dnssec-policy`, and publish its DS record in the "
                  "parent.",
            "%s %s is %s", name, kind, reply->problem);
    else if (reply->count > 0)
        report(run, left < EXPIRY_WARNING ? LEVEL_WARNING : LEVEL_OK,
               left < EXPIRY_WARNING
                   ? "Sign the zone again soon, as with `rndc sign` or `ldns-signzone`."
                   : NULL,
               "%s %s is valid for another %s", name, kind, duration_text(SECONDS(left)).text);
    return reply;
}

static const struct reply *fetch_target(struct diagnosis *run, const struct record *record)
{
    const struct reply *reply = fetch(run, record->name, GETDNS_RRTYPE_AAAA);

    run->subject = "target";
    if (reply->is_alias)
        report(run, LEVEL_FAILED,
               "Name the alias's own target (RFC 2782), as in what `nat64srv zone` prints.",
               "%s is an alias", record->name);
    if (reply->count == 0 && reply->result != RESULT_FAILED)
        report(run, LEVEL_FAILED, "Add the record; `nat64srv zone` prints it.",
               "%s has no AAAA record", record->name);
    return reply;
}

static void audit_address(struct audit *audit, const struct record *record,
                          const struct in6_addr *address)
{
    struct diagnosis *run = audit->run;
    struct pool pool = {.offer.expires = NEVER};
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
    if (pool.prefix.length)
        catalog_add_pool(&audit->pools, &pool);
}

static void audit_pool(struct audit *audit, const struct record *record)
{
    struct diagnosis *run = audit->run;
    const struct reply *reply = fetch_target(run, record);
    size_t multicast = 0;

    for (size_t i = 0; i < reply->count; i++) {
        multicast += IN6_IS_ADDR_MULTICAST(&reply->records[i].address.v6);
        audit_address(audit, record, &reply->records[i].address.v6);
    }
    if (multicast > 0 && multicast < reply->count)
        report(run, LEVEL_FAILED, "Give each kind a target of its own, as `nat64srv zone` does.",
               "%s mixes unicast with multicast", record->name);
    run->subject = "priority";
    if (record->priority >= RESOLVER_PRIORITY)
        report(run, LEVEL_WARNING, "Use 249 or less, with `nat64srv zone --priority`.",
               "%s has priority %u, so the unsigned ipv4only.arpa can outrank it", record->name,
               record->priority);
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
            report(run, LEVEL_FAILED,
                   "Give it one of the published prefixes, as `nat64srv export unbound` shows.",
                   "%s answers %s, which is outside every pool", label, address_text(address).text);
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
        fetch(audit->run, service_name(dns64_services[tcp], domain).text, GETDNS_RRTYPE_SRV);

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

/* A host whose name lies below the domain must prove that each level on the way has no record. */
static void audit_denials(struct diagnosis *run, const char *domain)
{
    struct service_name name = service_name(NAT64_SERVICE ".any-host", domain);
    char checked[NAME_SIZE];

    if (name_normalise(name.text, checked))
        return;

    const struct reply *reply = fetch_validated(run, checked, GETDNS_RRTYPE_SRV);

    if (report_failure(run, checked, "SRV", reply) || reply->security == SECURITY_SECURE)
        return;
    run->subject = "denial";
    report(run, LEVEL_FAILED,
           reply->is_unsupported
               ? UNSUPPORTED_ADVICE
               : "Sign the zone with NSEC, or take `optout` off its NSEC3 parameters.",
           "hosts named below %s refuse its records, since the denial of %s is %s", domain, checked,
           reply->problem);
}

void check_domain(struct diagnosis *run, const char *domain)
{
    static struct audit audit;
    struct service_name name = service_name(NAT64_SERVICE, domain);
    const struct reply *reply = fetch(run, name.text, GETDNS_RRTYPE_SRV);

    audit.run = run;
    run->subject = "record";
    if (reply->count == 0 && reply->result != RESULT_FAILED)
        report(run, LEVEL_FAILED,
               "Publish the records that `nat64srv zone` prints, or check the domain above.",
               "%s has no SRV record", name.text);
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
        audit_denials(run, domain);
    audit_dns64(&audit, domain, false);
    audit_dns64(&audit, domain, true);
}
