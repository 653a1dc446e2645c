/* Only addresses go into the output, never text from DNS or the config. */
#include "cli/command.h"
#include "discovery/refresh.h"
#include "os/clock.h"

#include <stdio.h>
#include <string.h>

static bool has_suffix(const struct prefix *prefix)
{
    struct ip6_range range = prefix_range(prefix);

    return !ip6_equal(&range.base, &prefix->bits);
}

static void print_unbound(const struct catalog *catalog, const struct pool *pool)
{
    (void)catalog;
    printf("server:\n    module-config: \"dns64 validator iterator\"\n    dns64-prefix: %s\n",
           prefix_text(&pool->prefix).text);
}

static void print_private_ranges(struct private_ranges carried)
{
    struct ip4_range range;
    enum ip4_class class;

    for (size_t i = 0; i < carried.count; i++)
        printf("        %s;\n", ip4_range_text(&carried.items[i]).text);
    for (size_t i = 0; ip4_class_range(i, &range, &class); i++)
        if (class == IP4_PRIVATE)
            printf("        !%s;\n", ip4_range_text(&range).text);
}

/* Both lists end at the first match, as our own table does. */
static void print_bind(const struct catalog *catalog, const struct pool *pool)
{
    const struct policy *policy = &catalog->policy;
    bool global_only =
        prefix_equal(&pool->prefix, &well_known_prefix) && !policy->private_under_wkp;
    struct in6_addr suffix = pool->prefix.bits;
    struct ip4_range range;
    enum ip4_class class;

    printf("dns64 %s {\n    mapped {\n", prefix_text(&pool->prefix).text);
    for (size_t i = 0; i < policy->excluded_ipv4_count; i++)
        printf("        !%s;\n", ip4_range_text(&policy->excluded_ipv4[i]).text);
    for (size_t i = 0; ip4_class_range(i, &range, &class); i++)
        if (class == IP4_SPECIAL || global_only)
            printf("        %s%s;\n", class == IP4_GLOBAL ? "" : "!", ip4_range_text(&range).text);
    if (pool->offer.method == METHOD_FALLBACK && !global_only)
        print_private_ranges(pool_private_ranges(pool, policy));
    for (size_t i = 0; i < pool->destination_count; i++)
        printf("        %s;\n", ip4_range_text(&pool->destinations[i]).text);
    printf("%s    };\n    exclude {\n        ::ffff:0:0/96;\n",
           pool->destination_count ? "" : "        any;\n");
    for (size_t i = 0; i < policy->excluded_ipv6_count; i++)
        printf("        %s;\n", ip6_range_text(&policy->excluded_ipv6[i]).text);
    printf("    };\n");
    memset(suffix.s6_addr, 0, pool->prefix.length / 8);
    if (has_suffix(&pool->prefix))
        printf("    suffix %s;\n", ip6_text(&suffix).text);
    printf("};\n");
}

static void print_clatd(const struct catalog *catalog, const struct pool *pool)
{
    (void)catalog;
    printf("plat-prefix=%s\n", prefix_text(&pool->prefix).text);
}

static void print_tayga(const struct catalog *catalog, const struct pool *pool)
{
    (void)catalog;
    printf("tun-device clat\nipv4-addr 192.0.0.2\nprefix %s\n"
           "# To finish this CLAT, give it two spare IPv6 addresses that are routed to this host:\n"
           "#ipv6-addr ADDRESS\n#map 192.0.0.1 ADDRESS\n",
           prefix_text(&pool->prefix).text);
}

/* The set has the backups too, as traffic moves to one before any hook has run. */
static void print_nftables(const struct catalog *catalog, const struct pool *active)
{
    struct ip6_range range = prefix_range(&active->prefix);

    printf("define nat64_prefix = %s\n"
           "add table inet nat64srv\n"
           "add set inet nat64srv prefixes { type ipv6_addr; flags interval; auto-merge; }\n"
           "flush set inet nat64srv prefixes\n"
           "add element inet nat64srv prefixes {\n",
           ip6_range_text(&range).text);
    for (size_t i = 0; i < catalog->pool_count; i++) {
        range = prefix_range(&catalog->pools[i].prefix);
        if (pool_standing(&catalog->pools[i], clock_now()) <= STANDING_BY)
            printf("    %s,\n", ip6_range_text(&range).text);
    }
    printf("}\n");
}

static const struct format {
    const char *name;
    void (*print)(const struct catalog *catalog, const struct pool *pool);
    bool has_ranges_and_suffix;
    bool is_firewall; /* it translates nothing, but must know each prefix that is used at all */
} formats[] = {
    {"unbound", print_unbound, false},
    {"bind", print_bind, true},
    {"clatd", print_clatd, false},
    {"tayga", print_tayga, false},
    {"nftables", print_nftables, .is_firewall = true},
};

static void warn_of_losses(const struct format *format, const struct policy *policy,
                           const struct pool *pool)
{
    if (format->is_firewall)
        return;
    if (!format->has_ranges_and_suffix && pool->offer.method == METHOD_FALLBACK)
        say("warning: the output does not keep private addresses from the fallback");
    if (policy->excluded_names[0])
        say("warning: the output leaves out exclude.names");
    if (policy->forced_names[0])
        say("warning: the output leaves out force.names");
    if (!format->has_ranges_and_suffix &&
        (policy->excluded_ipv4_count || policy->excluded_ipv6_count))
        say("warning: the output leaves out exclude.ipv4 and exclude.ipv6");
    if (!format->has_ranges_and_suffix && (pool->destination_count || has_suffix(&pool->prefix)))
        say("warning: the output leaves out the prefix's suffix and destinations");
}

/* NetworkManager asks for option 108 by itself only while its own CLAT is on. */
static const char NETWORK_MANAGER_DROP_IN[] =
    "# Written by `nat64srv export networkmanager`, for "
    "/etc/NetworkManager/conf.d/99-nat64srv.conf.\n"
    "# These are defaults, so a profile that sets either property keeps its own value.\n"
    "[connection-nat64srv]\n"
    "# No CLAT of NetworkManager's, which would take any advertised prefix.\n"
    "ipv4.clat=0\n"
    "# Ask for DHCP option 108, and so do without IPv4 where the network has a NAT64.\n"
    "ipv4.dhcp-ipv6-only-preferred=1\n";

static int export(int argc, char **argv)
{
    static struct state state;
    const struct catalog *catalog = &state.catalog;
    const struct format *format = formats;

    next_option(argc, argv, ":", (const struct option[]){{0}});
    expect_arguments(argc, argv, 1, 1);
    if (strcmp(argv[optind], "networkmanager") == 0) {
        printf("%s", NETWORK_MANAGER_DROP_IN);
        return EXIT_GOOD;
    }
    while (strcmp(format->name, argv[optind]) != 0)
        if (++format == formats + COUNT_OF(formats))
            usage_error("unknown program \"%s\"; expected unbound, bind, clatd, tayga, nftables "
                        "or networkmanager",
                        argv[optind]);
    state_obtain(load_config_or_exit(), false, &state);

    const struct pool *active =
        (format->is_firewall ? catalog_first_pool : catalog_active_pool)(catalog, clock_now());

    if (!active) {
        say("no usable NAT64 prefix; see `nat64srv status`");
        return EXIT_NOT_FOUND;
    }
    warn_of_losses(format, &catalog->policy, active);
    printf("# Written by `nat64srv export %s`.\n", format->name);
    for (const struct pool *pool = active + 1; pool < catalog->pools + catalog->pool_count; pool++)
        if (offer_is_usable(&pool->offer, clock_now()))
            printf("# Backup prefix: %s\n", prefix_text(&pool->prefix).text);
    format->print(catalog, active);
    return EXIT_GOOD;
}

const struct command export_command = {
    "export",
    "unbound|bind|clatd|tayga|nftables|networkmanager",
    "Print that program's config for the active prefix",
    "BIND's is a statement for its options block. With no usable prefix, nothing is printed.\n"
    "NetworkManager's needs no prefix: it is a drop-in that leaves the CLAT to nat64srv.\n",
    export,
};
