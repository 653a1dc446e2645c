#include "lookup/forward_mode.h"

#include "forward/dead_servers.h"
#include "forward/dns64_client.h"

#include <stdio.h>
#include <stdlib.h>

struct attempt {
    const struct request *request;
    const struct rules *rules;
    const struct prefix *ours;
    char server[80];
    struct exchange exchanges[2]; /* AAAA, then A */
};

static bool supplies_ipv4(const struct dns64_server *server)
{
    return server->offer.priority < RESOLVER_PRIORITY && server->offer.method == METHOD_SRV;
}

bool forward_supplies_ipv4(const struct catalog *catalog, millis now)
{
    return catalog->policy.mode == MODE_FORWARD && catalog->dns64_count > 0 &&
           offer_is_usable(&catalog->dns64[0].offer, now) && supplies_ipv4(&catalog->dns64[0]);
}

static bool honours_our_prefix(const struct attempt *attempt, const struct dns_reply *reply)
{
    struct prefix sent = {prefix_range(attempt->ours).base, attempt->ours->length};
    struct in_addr v4;

    if (reply->has_prefix && !prefix_equal(&reply->prefix, &sent)) {
        request_report(attempt->request, "%s: refused: its PREFIX64 option says %s, ours %s",
                       attempt->server, prefix_text(&reply->prefix).text, prefix_text(&sent).text);
        return false;
    }
    for (size_t i = 0; i < reply->count; i++)
        if (!prefix_extract(attempt->ours, &reply->addresses[i].v6, &v4)) {
            request_report(attempt->request, "%s: refused: %s is outside %s, the prefix we sent",
                           attempt->server, address_text(&reply->addresses[i]).text,
                           prefix_text(&sent).text);
            return false;
        }
    return true;
}

/* Drops the addresses that we would not have built. Returns how many remain. */
static size_t keep_acceptable(const struct attempt *attempt, struct dns_reply *reply)
{
    size_t kept = 0;

    for (size_t i = 0; i < reply->count; i++) {
        const struct address *address = &reply->addresses[i];
        struct in_addr v4;

        if (decide_forwarded(attempt->rules, &address->v6))
            reply->addresses[kept++] = *address;
        else
            request_report(
                attempt->request, "%s: refused %s: %s", attempt->server, address_text(address).text,
                catalog_pool_of(attempt->rules->catalog, attempt->rules->now, &address->v6, &v4)
                    ? "its IPv4 address is not one to translate"
                    : "it is outside the accepted prefixes");
    }
    reply->count = kept;
    return kept;
}

static bool adopt(const struct attempt *attempt, struct answer *answer)
{
    const struct dns_reply *ipv6 = &attempt->exchanges[0].reply;
    const struct dns_reply *ipv4 = &attempt->exchanges[1].reply;
    size_t new_ipv4 = attempt->exchanges[1].verdict == DNS_ANSWERED ? ipv4->count : 0;
    struct entry *entries = calloc(ipv6->count + new_ipv4 + answer->entry_count, sizeof *entries);
    size_t count = 0;

    if (!entries)
        return false;
    for (size_t i = 0; i < ipv6->count; i++)
        entries[count++].address = ipv6->addresses[i];
    for (size_t i = 0; i < new_ipv4; i++)
        entries[count++].address = ipv4->addresses[i];
    for (size_t i = 0; i < answer->entry_count; i++)
        if (new_ipv4 == 0 || answer->entries[i].address.family == AF_INET6)
            entries[count++].address = answer->entries[i].address;
    decide_answer(attempt->rules, entries, count);
    for (size_t i = 0; i < count; i++) {
        if (entries[i].address.family == AF_INET6) /* the resolver's own give way, as to ours */
            entries[i].removed = i >= ipv6->count;
        else if (decide_ipv4(attempt->rules, &entries[i]) == VERDICT_SYNTHESISED)
            entries[i].verdict = VERDICT_FORWARDED;
    }
    free(answer->entries);
    answer->entries = entries;
    answer->entry_count = count;
    return true;
}

static bool judge(struct attempt *attempt, const struct dns64_server *server, struct answer *answer)
{
    struct exchange *ipv6 = &attempt->exchanges[0];

    if (ipv6->verdict != DNS_ANSWERED) {
        request_report(attempt->request, "%s: %s", attempt->server,
                       ipv6->verdict == DNS_UNRELATED ? "no answer" : "a malformed answer");
        if (ipv6->verdict == DNS_UNRELATED)
            server_mark_dead(server);
        return false;
    }
    if (ipv6->reply.rcode != 0 || ipv6->reply.count == 0) {
        request_report(attempt->request, "%s: no addresses (rcode %u)", attempt->server,
                       ipv6->reply.rcode);
        return false;
    }
    if (ipv6->query.option_code && !honours_our_prefix(attempt, &ipv6->reply))
        return false;
    return keep_acceptable(attempt, &ipv6->reply) > 0 && adopt(attempt, answer);
}

static bool ask(struct attempt *attempt, const struct dns64_server *server, struct answer *answer)
{
    struct exchange *exchanges = attempt->exchanges;
    uint16_t option_code = attempt->rules->catalog->policy.edns_prefix64;

    (void)snprintf(attempt->server, sizeof attempt->server, "DNS64 server [%s]:%u/%s",
                   ip6_text(&server->address).text, server->port, server->tcp ? "tcp" : "udp");
    if (server_is_dead(server)) {
        request_report(attempt->request, "%s: skipped, since it was silent just now",
                       attempt->server);
        return false;
    }
    if (!exchange_prepare(&exchanges[0], answer->canonical, AF_INET6, option_code, attempt->ours) ||
        !exchange_prepare(&exchanges[1], answer->canonical, AF_INET, 0, NULL))
        return false;

    bool adopted = exchange_run(server, exchanges, supplies_ipv4(server) ? 2 : 1) &&
                   judge(attempt, server, answer);

    free(exchanges[0].reply.addresses);
    free(exchanges[1].reply.addresses);
    if (adopted)
        request_report(attempt->request, "%s: answered", attempt->server);
    return adopted;
}

void forward_answer(const struct request *request, const struct rules *rules, struct answer *answer)
{
    const struct catalog *catalog = rules->catalog;
    struct attempt attempt = {.request = request, .rules = rules};

    for (size_t i = 0; !attempt.ours; i++)
        if (answer->entries[i].verdict == VERDICT_SYNTHESISED)
            attempt.ours = answer->entries[i].prefixes;
    for (size_t i = 0; i < catalog->dns64_count; i++)
        if (offer_is_usable(&catalog->dns64[i].offer, rules->now) &&
            ask(&attempt, &catalog->dns64[i], answer))
            return;
    request_report(request, "no DNS64 server gave a usable answer, so it is built here");
}
