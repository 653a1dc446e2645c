#include "cli/command.h"
#include "config/values.h"
#include "core/srv_pool.h"

#include <stdio.h>
#include <string.h>

enum {
    MAX_CLIENT_RANGES = 16,
    PRIORITY_STEP = 10,
    DEFAULT_WEIGHT = 10,
};

struct zone {
    char domain[NAME_SIZE];
    uint32_t ttl;
    bool denies_nat64;
    size_t pool_count;
    size_t dns64_count;
    size_t client_count;
    struct pool pools[MAX_POOLS];
    struct endpoint dns64[MAX_DNS64_SERVERS / 2];
    struct ip6_range clients[MAX_CLIENT_RANGES];
};

static const struct option options[] = {
    {"domain", required_argument, NULL, 'd'},   {"prefix", required_argument, NULL, 'p'},
    {"no-nat64", no_argument, NULL, 'n'},       {"pool", required_argument, NULL, '4'},
    {"priority", required_argument, NULL, 'r'}, {"weight", required_argument, NULL, 'w'},
    {"dns64", required_argument, NULL, 's'},    {"clients", required_argument, NULL, 'c'},
    {"ttl", required_argument, NULL, 't'},      {0},
};

/* Later ones are backups, and all stay ahead of DHCPv6's 100. */
static uint16_t default_priority(size_t index)
{
    return (uint16_t)(index < 5 ? PRIORITY_STEP * (index + 1) : 46 + index);
}

/* With no text, it adds the record that denies NAT64, as a pool whose prefix has no length. */
static const char *add_prefix(struct zone *zone, const char *text)
{
    if (zone->pool_count == MAX_POOLS)
        return "clients take at most 48 prefixes";
    zone->pools[zone->pool_count] = (struct pool){
        .offer = {.priority = default_priority(zone->pool_count), .weight = DEFAULT_WEIGHT},
        .ipv4_length = NO_IPV4_LENGTH};
    zone->pool_count++;
    return text ? prefix_parse(text, &zone->pools[zone->pool_count - 1].prefix) : NULL;
}

static const char *describe_prefix(struct zone *zone, int option, const char *text)
{
    if (zone->pool_count == 0)
        return "it must follow the --prefix that it describes";

    struct pool *pool = &zone->pools[zone->pool_count - 1];
    struct ip4_range range = {0};
    uint32_t number = 0;

    if (option == '4') {
        const char *problem = ip4_range_parse(text, &range);

        pool->nat64_address = range.base;
        pool->ipv4_length = range.length;
        return !problem && ip4_classify(range.base) == IP4_SPECIAL
                   ? "no NAT64 can have such an address"
                   : problem;
    }
    if (!text_to_number(text, UINT16_MAX, &number))
        return "it is not a number from 0 to 65535";
    *(option == 'r' ? &pool->offer.priority : &pool->offer.weight) = (uint16_t)number;
    return NULL;
}

static const char *add_dns64(struct zone *zone, const char *text)
{
    if (zone->dns64_count == COUNT_OF(zone->dns64))
        return "clients take at most 8 servers";

    struct endpoint *server = &zone->dns64[zone->dns64_count++];
    const char *problem = endpoint_parse(text, server);

    if (!problem && (server->address.family != AF_INET6 || server->tls_name[0] ||
                     server->interface[0] || !ip6_may_be_a_peer(&server->address.v6)))
        return "it must be a global IPv6 address, with or without a port";
    return problem;
}

static const char *set_domain(struct zone *zone, const char *text)
{
    const char *problem = domain_parse(text, zone->domain);

    return !problem && strlen(zone->domain) > 230 ? "it leaves no room for the records' names"
                                                  : problem;
}

static const char *read_option(struct zone *zone, int option, const char *text)
{
    switch (option) {
    case 'd':
        return set_domain(zone, text);
    case 'p':
        return add_prefix(zone, text);
    case 'n':
        zone->denies_nat64 = true;
        return add_prefix(zone, NULL);
    case 's':
        return add_dns64(zone, text);
    case 'c':
        return zone->client_count == MAX_CLIENT_RANGES
                   ? "there is room for 16 ranges"
                   : ip6_range_parse(text, &zone->clients[zone->client_count++]);
    case 't':
        return text_to_number(text, INT32_MAX, &zone->ttl) ? NULL : "it is not a number of seconds";
    default:
        return describe_prefix(zone, option, text);
    }
}

static void print_pool(const struct zone *zone, size_t index)
{
    const struct pool *pool = &zone->pools[index];
    struct in6_addr address = prefix_embed(&pool->prefix, well_known_address(0));
    char target[NAME_SIZE + 32];

    (void)snprintf(target, sizeof target, "nat64-%zu.%s.", index + 1, zone->domain);
    printf("\n; NAT64 prefix %s\n", prefix_text(&pool->prefix).text);
    printf("_nat64._ipv6.%s. %u IN SRV %u %u %u %s\n", zone->domain, zone->ttl,
           pool->offer.priority, pool->offer.weight,
           srv_pool_port(pool->prefix.length, pool->ipv4_length), target);
    printf("%s %u IN AAAA %s\n", target, zone->ttl, ip6_text(&address).text);
    if (pool->ipv4_length != NO_IPV4_LENGTH)
        printf("%s %u IN A %s\n", target, zone->ttl, ip4_text(pool->nat64_address).text);
}

static void print_denial(const struct zone *zone)
{
    printf("\n; No NAT64: hosts use no method with a larger priority number\n"
           "_nat64._ipv6.%s. %u IN SRV %u 0 0 .\n",
           zone->domain, zone->ttl, zone->pools[0].offer.priority);
}

static void print_dns64(const struct zone *zone, size_t index)
{
    static const char *const protocols[] = {"udp", "tcp"};
    const struct endpoint *server = &zone->dns64[index];

    printf("\n; DNS64 server %s\n", endpoint_text(server).text);
    for (size_t i = 0; i < COUNT_OF(protocols); i++)
        printf("_dns64._%s.%s. %u IN SRV %zu %d %u dns64-%zu.%s.\n", protocols[i], zone->domain,
               zone->ttl, PRIORITY_STEP * (index + 1) + i, DEFAULT_WEIGHT, server->port, index + 1,
               zone->domain);
    printf("dns64-%zu.%s. %u IN AAAA %s\n", index + 1, zone->domain, zone->ttl,
           address_text(&server->address).text);
}

/* Reverse names go by half-bytes, so a range that ends within one takes several wildcards. */
static void print_clients(const struct zone *zone, const struct ip6_range *range)
{
    unsigned nibbles = (range->length + 3U) / 4;

    printf("\n; Clients in %s: this goes in the signed reverse zone\n", ip6_range_text(range).text);
    for (unsigned spare = 0; spare < 1U << (nibbles * 4 - range->length); spare++) {
        struct in6_addr address = range->base;

        if (spare > 0)
            address.s6_addr[(nibbles - 1) / 2] |= (uint8_t)(spare << (nibbles % 2 ? 4 : 0));
        printf("%s%s. %u IN PTR client.%s.\n", nibbles < 32 ? "*." : "",
               ip6_reverse_name(&address, nibbles).text, zone->ttl, zone->domain);
    }
}

static int print_zone(int argc, char **argv)
{
    static struct zone zone = {.ttl = 3600};

    for (int option; (option = next_option(argc, argv, ":", options)) != -1;) {
        const char *problem = read_option(&zone, option, optarg);
        const struct option *named = options;

        while (named->val != option)
            named++;
        if (problem)
            usage_error("--%s \"%s\": %s", named->name, optarg ? optarg : "", problem);
    }
    expect_arguments(argc, argv, 0, 0);
    if (!zone.domain[0] || zone.pool_count == 0)
        usage_error("both --domain and --prefix (or --no-nat64) are needed");
    if (zone.denies_nat64 && zone.pool_count + zone.dns64_count > 1)
        usage_error("--no-nat64 goes with no --prefix and no --dns64");
    printf("; Add these to the zone of %s, sign it, and run `nat64srv check %s`.\n", zone.domain,
           zone.domain);
    if (zone.denies_nat64)
        print_denial(&zone);
    for (size_t i = 0; i < zone.pool_count && !zone.denies_nat64; i++)
        print_pool(&zone, i);
    for (size_t i = 0; i < zone.dns64_count; i++)
        print_dns64(&zone, i);
    for (size_t i = 0; i < zone.client_count; i++)
        print_clients(&zone, &zone.clients[i]);
    if (zone.client_count == 0)
        printf("\n; Hosts find this domain by their PTR records; --clients RANGE prints those.\n");
    return EXIT_GOOD;
}

const struct command zone_command = {
    "zone",
    "--domain DOMAIN --prefix PREFIX [OPTION...]",
    "Print the DNS records that an operator publishes",
    "  --domain DOMAIN   where the records go\n"
    "  --prefix PREFIX   a NAT64 prefix; repeat it for backups\n"
    "  --no-nat64        in place of a prefix, say that there is none\n"
    "  --pool RANGE      the last prefix's IPv4 pool, whose first address answers pings\n"
    "  --priority N      the last prefix's priority; by default 10, 20 and so on\n"
    "  --weight N        its share among those of the same priority; by default 10\n"
    "  --dns64 ADDRESS   a DNS64 server, or [ADDRESS]:PORT; may be repeated\n"
    "  --clients RANGE   an IPv6 range to print wildcard PTR records for; may be repeated\n"
    "  --ttl SECONDS     by default 3600\n",
    print_zone,
};
