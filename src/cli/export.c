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

static void print_unbound(const struct policy *policy, const struct pool *pool)
{
    (void)policy;
    printf("server:\n    module-config: \"dns64 validator iterator\"\n    dns64-prefix: %s\n",
           prefix_text(&pool->prefix).text);
}

/* Both lists end at the first match, as our own table does. */
static void print_bind(const struct policy *policy, const struct pool *pool)
{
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

static void print_clatd(const struct policy *policy, const struct pool *pool)
{
    (void)policy;
    printf("plat-prefix=%s\n", prefix_text(&pool->prefix).text);
}

static void print_tayga(const struct policy *policy, const struct pool *pool)
{
    (void)policy;
    printf("tun-device clat\nipv4-addr 192.0.0.2\nprefix %s\n"
           "# To finish this CLAT, give it two spare IPv6 addresses that are routed to this host:\n"
           "#ipv6-addr ADDRESS\n#map 192.0.0.1 ADDRESS\n",
           prefix_text(&pool->prefix).text);
}

static const struct format {
    const char *name;
    void (*print)(const struct policy *policy, const struct pool *pool);
    bool has_ranges_and_suffix;
} formats[] = {
    {"unbound", print_unbound, false},
    {"bind", print_bind, true},
    {"clatd", print_clatd, false},
    {"tayga", print_tayga, false},
};

static void warn_of_losses(const struct format *format, const struct policy *policy,
                           const struct pool *pool)
{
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

static int export(int argc, char **argv)
{
    static struct state state;
    const struct catalog *catalog = &state.catalog;
    const struct format *format = formats;

    next_option(argc, argv, ":", (const struct option[]){{0}});
    expect_arguments(argc, argv, 1, 1);
    while (strcmp(format->name, argv[optind]) != 0)
        if (++format == formats + COUNT_OF(formats))
            usage_error("unknown program \"%s\"; expected unbound, bind, clatd or tayga",
                        argv[optind]);
    state_obtain(load_config_or_exit(), false, &state);

    const struct pool *active = catalog_active_pool(catalog, clock_now());

    if (!active) {
        say("no usable NAT64 prefix; see `nat64srv status`");
        return EXIT_NOT_FOUND;
    }
    warn_of_losses(format, &catalog->policy, active);
    printf("# Written by `nat64srv export %s`.\n", format->name);
    for (const struct pool *pool = active + 1; pool < catalog->pools + catalog->pool_count; pool++)
        if (offer_is_usable(&pool->offer, clock_now()))
            printf("# Backup prefix: %s\n", prefix_text(&pool->prefix).text);
    format->print(&catalog->policy, active);
    return EXIT_GOOD;
}

const struct command export_command = {
    "export",
    "unbound|bind|clatd|tayga",
    "Print that program's config for the active prefix",
    "BIND's is a statement for its options block. With no usable prefix, nothing is printed.\n",
    export,
};
