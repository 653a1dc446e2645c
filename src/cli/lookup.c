#include "lookup/lookup.h"
#include "cli/command.h"
#include "cli/table.h"
#include "discovery/refresh.h"
#include "lookup/libc_resolver.h"
#include "os/clock.h"
#include "os/route_probe.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>

static const char *const explanations[VERDICT_COUNT] = {
    [VERDICT_NATIVE] = "a native IPv6 address",
    [VERDICT_ACCEPTED] = "synthesised by a DNS64 server, in an accepted prefix",
    [VERDICT_FALLBACK] = "the resolver synthesised it, and the IPv4 default route may lead nowhere",
    [VERDICT_UNUSABLE] = "it cannot be connected to, or has no route",
    [VERDICT_FORCED_OUT] = "the name is under force.names",
    [VERDICT_MAPPED] = "an IPv4-mapped address is not a usable AAAA",
    [VERDICT_EXCLUDED_IPV6] = "it is in exclude.ipv6",
    [VERDICT_FOREIGN] = "the resolver synthesised it with a prefix not in use",
    [VERDICT_DETOUR] =
        ("the resolver synthesised it, but its IPv4 address is routed "
         "into a tunnel or by a route of its own, or is too private for the fallback, or the "
         "name is under exclude.names"),
    [VERDICT_SYNTHESISED] = "the name has no usable AAAA",
    [VERDICT_FORWARDED] = "a DNS64 server synthesised the name's IPv6 addresses",
    [VERDICT_HAS_IPV6] = "the name has a usable AAAA",
    [VERDICT_ROUTABLE] = "this host has an IPv4 route to it",
    [VERDICT_SPECIAL] = "addresses of its kind are never translated",
    [VERDICT_EXCLUDED_IPV4] = "it is in exclude.ipv4",
    [VERDICT_EXCLUDED_NAME] = "the name is under exclude.names",
    [VERDICT_SWITCHED_OFF] = "the config says synthesize: never",
    [VERDICT_NOT_SERVED] = ("no prefix serves it: 64:ff9b::/96 takes only global "
                            "addresses (see private_under_wkp), a PCP prefix only "
                            "its listed ones, the fallback only those with no route, and private "
                            "ones only if force.ipv4 lists them"),
    [VERDICT_HOSTS_FILE] = "it comes from /etc/hosts, which always wins",
    [VERDICT_NO_AAAA_OPTION] = "resolv.conf has `options no-aaaa`",
    [VERDICT_NO_PREFIX] = "no NAT64 prefix is known; see `nat64srv status`",
};

static json_t *plain_string(const char *text)
{
    char plain[4 * NAME_SIZE];

    text_format(plain, sizeof plain, "%s", text);
    return json_string(plain);
}

static void add_note(void *notes, const char *message)
{
    json_array_append_new(notes, json_string(message));
}

static const char *error_of(enum outcome outcome, const struct failure *failure)
{
    if (outcome != OUTCOME_FAILED)
        return outcome == OUTCOME_FOUND ? NULL : "the system's resolver gave an unexpected error";
    if (failure->host_error == HOST_NOT_FOUND)
        return "no such name";
    return failure->host_error == NO_DATA ? "the name has no usable address"
                                          : "the resolver failed or did not answer";
}

static const char *explain_route(const struct entry *entry)
{
    static const char *const routes[] = {
        [ROUTE_NONE] = "",
        [ROUTE_DEAD] =
            (", and its IPv4 route has no source, a link-local source and no gateway, or "
             "a link that is down"),
        [ROUTE_CLAT] = ", and direct IPv6 is better than its route through a CLAT",
        [ROUTE_DEFAULT] = ": a default route, which is preferred",
        [ROUTE_SPECIFIC] = ": a route of its own, which is not bypassed",
    };

    if (entry->is_forced && entry->verdict == VERDICT_SYNTHESISED)
        return ", and `force` or `synthesize: always` overrides its route";
    return entry->verdict == VERDICT_SYNTHESISED || entry->verdict == VERDICT_ROUTABLE
               ? routes[entry->route]
               : "";
}

static const char *explain_hiding(const struct entry *entry)
{
    if (!entry->removed)
        return "";
    return entry->would_come_first ? "; the IPv4 address is left out, as glibc would put it first"
                                   : "; hide_unreachable_ipv4 hides the IPv4 address";
}

static json_t *describe_entry(const struct entry *entry, struct table *table)
{
    bool synthesised = entry->verdict == VERDICT_SYNTHESISED;
    const char *action = synthesised ? "synthesised" : entry->removed ? "removed" : "kept";
    struct in6_addr made =
        synthesised ? prefix_embed(entry->prefixes, entry->address.v4) : in6addr_any;
    struct row *row = table_add_row(table, synthesised      ? COLOUR_GOOD
                                           : entry->removed ? COLOUR_WARNING
                                                            : COLOUR_NONE);
    char reason[MESSAGE_SIZE * 3];

    text_format(reason, sizeof reason, "%s%s%s%s", explanations[entry->verdict],
                explain_route(entry),
                synthesised && entry->prefix_count > 1
                    ? "; the network does not rank its prefixes, so each gives an address"
                    : "",
                entry->address.family == AF_INET ? explain_hiding(entry) : "");
    row_add(row, "%s", action);
    row_add(row, "%s%s%s", address_text(&entry->address).text, synthesised ? " -> " : "",
            synthesised ? ip6_text(&made).text : "");
    row_add(row, "%s", reason);
    for (size_t i = 1; synthesised && i < entry->prefix_count; i++) {
        struct in6_addr other = prefix_embed(&entry->prefixes[i], entry->address.v4);

        row = table_add_row(table, COLOUR_GOOD);
        row_add(row, "%s", action);
        row_add(row, "%s -> %s", address_text(&entry->address).text, ip6_text(&other).text);
    }
    return json_pack("{ss ss ss ss ss?}", "address", address_text(&entry->address).text, "action",
                     action, "verdict", verdict_names[entry->verdict], "reason", reason,
                     "synthesised", synthesised ? ip6_text(&made).text : NULL);
}

/* `hide_unreachable_ipv4: auto` applies to a few known programs and not to this one, so their
 * answer would differ from the one shown. */
static void note_hiding(const struct answer *answer, json_t *notes)
{
    CLEANUP(snapshot_release) struct snapshot *snapshot = must(snapshot_acquire(clock_now()));
    const struct catalog *catalog = &snapshot->state.catalog;

    if (catalog->policy.hide_unreachable_ipv4 != HIDE_AUTO ||
        catalog_is_inert(catalog, clock_now()))
        return;
    for (const struct entry *entry = answer->entries; entry < answer->entries + answer->entry_count;
         entry++)
        if ((entry->verdict == VERDICT_SYNTHESISED || entry->verdict == VERDICT_HAS_IPV6) &&
            kernel_routes.to_ipv4(entry->address.v4, NULL) <= ROUTE_DEAD) {
            add_note(notes, "Java, ping, socat and traceroute do not get the IPv4 addresses that "
                            "have no route (hide_unreachable_ipv4: auto)");
            return;
        }
}

static void note_fallback(const struct answer *answer, json_t *notes)
{
    CLEANUP(snapshot_release) struct snapshot *snapshot = must(snapshot_acquire(clock_now()));
    const struct catalog *catalog = &snapshot->state.catalog;
    const struct pool *first = catalog_first_pool(catalog, clock_now());

    if (!first || first->offer.method != METHOD_FALLBACK)
        return;
    for (const struct entry *entry = answer->entries; entry < answer->entries + answer->entry_count;
         entry++) {
        if (entry->verdict == VERDICT_SYNTHESISED && prefix_equal(entry->prefixes, &first->prefix))
            add_note(notes, "the prefix is the fallback's, whose operator sees the traffic");
        else if (entry->verdict == VERDICT_NO_PREFIX)
            add_note(notes, "the fallback serves only the domains under fallback.names");
        else
            continue;
        return;
    }
}

static int explain_name(const char *name, bool json)
{
    static const struct libc_calls libc = {getaddrinfo, freeaddrinfo};
    static const struct resolver resolver = {libc_ask, &libc, HOSTS_FILE_INCLUDED, CALLER_OPTED_IN};
    CLEANUP(answer_free) struct answer answer = {0};
    json_t *notes = must(json_array());
    json_t *decisions = must(json_array());
    json_t *addresses = must(json_array());
    struct request request = {.name = name,
                              .family = AF_UNSPEC,
                              .resolver = &resolver,
                              .is_literal = inet_aton(name, NULL),
                              .report = add_note,
                              .context = notes};
    const char *error = error_of(lookup_name(&request, &answer), &answer.failure);
    struct table table = {0};

    if (request.is_literal && answer_has_verdict(&answer, VERDICT_SYNTHESISED))
        add_note(notes, "glibc hides a literal from the NSS module, so only `nat64srv run` and the "
                        "CLAT reach it");
    note_hiding(&answer, notes);
    note_fallback(&answer, notes);
    table_add_titles(&table, "ACTION\tADDRESS\tWHY");
    for (size_t i = 0; i < answer.entry_count; i++)
        json_array_append_new(decisions, describe_entry(&answer.entries[i], &table));
    for (size_t i = 0; i < answer.count; i++)
        json_array_append_new(addresses, json_string(address_text(&answer.addresses[i]).text));

    json_t *report =
        must(json_pack("{so so ss? so so so}", "name", plain_string(name), "canonical",
                       answer.canonical ? plain_string(answer.canonical) : json_null(), "error",
                       error, "addresses", addresses, "decisions", decisions, "notes", notes));

    if (json) {
        print_json(json_incref(report));
    } else {
        printf("%s%s%s\n",
               json_string_value(json_object_get(report, answer.canonical ? "canonical" : "name")),
               error ? ": " : "", error ? error : "");
        if (answer.entry_count > 0)
            table_print(&table);
        for (size_t i = 0; i < json_array_size(notes); i++)
            printf("note: %s\n", json_string_value(json_array_get(notes, i)));
    }
    json_decref(report);
    free(table.rows);
    return error ? EXIT_NOT_FOUND : EXIT_GOOD;
}

static int explain_address(const struct loaded_config *loaded, const struct in6_addr *address,
                           bool json)
{
    static struct state state;
    union socket_address named = {.v6 = {.sin6_family = AF_INET6, .sin6_addr = *address}};
    char found[NI_MAXHOST] = "";
    char name[NI_MAXHOST];
    struct in_addr v4;

    state_obtain(loaded, false, &state);
    if (lookup_embedded(CALLER_OPTED_IN, address, &v4))
        named.v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = v4};

    const struct pool *pool = catalog_pool_of(&state.catalog, clock_now(), address, &v4);
    bool has_name = getnameinfo(&named.any, socket_address_size(&named), found, sizeof found, NULL,
                                0, NI_NAMEREQD) == 0;

    text_format(name, sizeof name, "%s", has_name ? found : "(none)");
    if (json)
        print_json(json_pack("{ss ss? ss? ss?}", "address", ip6_text(address).text, "ipv4",
                             pool ? ip4_text(v4).text : NULL, "prefix",
                             pool ? prefix_text(&pool->prefix).text : NULL, "name",
                             has_name ? name : NULL));
    else if (pool)
        printf("%s is %s through %s\nname: %s\n", ip6_text(address).text, ip4_text(v4).text,
               prefix_text(&pool->prefix).text, name);
    else
        printf("%s is in no accepted prefix\nname: %s\n", ip6_text(address).text, name);
    return pool || has_name ? EXIT_GOOD : EXIT_NOT_FOUND;
}

static int lookup(int argc, char **argv)
{
    bool json = read_json_option(argc, argv);
    struct address address;

    expect_arguments(argc, argv, 1, 1);

    const struct loaded_config *loaded = load_config_or_exit();

    /* We are the lookup here, so the installed libraries must pass our inner call. */
    setenv("NAT64SRV_DISABLE", "1", 1);
    if (address_parse(argv[optind], &address) && address.family == AF_INET6)
        return explain_address(loaded, &address.v6, json);
    return explain_name(argv[optind], json);
}

const struct command lookup_command = {
    "lookup",
    "[--json] NAME|ADDRESS",
    "Resolve as programs do, and say what was done with each address",
    "For an IPv6 address, it shows the IPv4 address inside and its name.\n\n"
    "  --json  print JSON\n",
    lookup,
};
