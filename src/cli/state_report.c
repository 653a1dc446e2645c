#include "cli/state_report.h"

#include "cli/clat_report.h"
#include "cli/command.h"
#include "cli/table.h"
#include "os/clock.h"

#include <stdio.h>
#include <stdlib.h>

enum role {
    ACTIVE,
    BACKUP,
    INACTIVE,
};

static const char *const role_names[] = {"active", "backup", "inactive"};
static const enum colour role_colours[] = {COLOUR_GOOD, COLOUR_NONE, COLOUR_BAD};

/* One list of offers on its way to JSON or to a table. */
struct listing {
    millis now;
    bool has_active;
    bool has_active_for_names;
    json_t *array;
    struct table table;
};

static json_t *text_or_null(const char *text)
{
    return *text ? json_string(text) : json_null();
}

/* The first of a kind is the active one. */
static enum role next_role(bool is_usable, bool *has_active)
{
    if (!is_usable)
        return INACTIVE;
    if (*has_active)
        return BACKUP;
    *has_active = true;
    return ACTIVE;
}

static void add_row(struct listing *listing, const struct offer *offer, enum role role,
                    const char *subject, const char *remark)
{
    struct row *row = table_add_row(&listing->table, role_colours[role]);

    row_add(row, "%s", role_names[role]);
    row_add(row, "%s", subject);
    row_add(row, "%s", method_names[offer->method]);
    row_add(row, "%u", offer->priority);
    row_add(row, "%s", trust_names[offer->trust]);
    row_add(row, "%s",
            offer->expires == NEVER ? "never" : duration_text(offer->expires - listing->now).text);
    row_add(row, "%s", offer->source);
    text_format(row->remark, sizeof row->remark, "%s", remark ? remark : "");
}

/* `fields` are the subject's own; `remark` is what is odd about a usable offer, or NULL. */
static void list_offer(struct listing *listing, const struct offer *offer, enum role role,
                       const char *subject, json_t *fields, const char *remark)
{
    const char *ordinary = role == ACTIVE ? "it ranks first" : "another one ranks higher";
    char device[IF_NAMESIZE] = "";
    char interface[4 * IF_NAMESIZE];

    remark = role == INACTIVE ? offer->reason : remark;
    if (offer->ifindex)
        if_indextoname(offer->ifindex, device);
    text_format(interface, sizeof interface, "%s", device);
    json_object_update_new(
        must(fields),
        json_pack(
            "{ss si si ss ss ss so ss so so}", "method", method_names[offer->method], "priority",
            offer->priority, "weight", offer->weight, "trust", trust_names[offer->trust], "state",
            role_names[role], "reason", remark ? remark : ordinary, "expires_in",
            offer->expires == NEVER ? json_null()
                                    : json_integer((offer->expires - listing->now + 999) / 1000),
            "source", offer->source, "domain", text_or_null(offer->domain), "interface",
            text_or_null(interface)));
    json_array_append_new(listing->array, fields);
    add_row(listing, offer, role, subject, remark);
}

static void list_pool(struct listing *listing, const struct pool *pool)
{
    struct address_text prefix = prefix_text(&pool->prefix);
    struct ip4_range ipv4_pool = {pool->nat64_address, pool->ipv4_length};
    struct address_text nat64_address =
        pool->ipv4_length <= 32 ? ip4_range_text(&ipv4_pool) : ip4_text(pool->nat64_address);
    json_t *destinations = must(json_array());
    enum standing standing = pool_standing(pool, listing->now);
    bool is_for_names = standing_is_for_names(standing);
    enum role role =
        next_role(standing_is_in_use(standing),
                  is_for_names ? &listing->has_active_for_names : &listing->has_active);
    const char *remark = NULL;

    for (size_t i = 0; i < pool->destination_count; i++)
        json_array_append_new(destinations,
                              json_string(ip4_range_text(&pool->destinations[i]).text));
    if (standing_is_passed_over(standing))
        remark = "its NAT64 does not answer, and another one does";
    else if (standing == STANDING_DETOURED)
        remark = "the route to it leaves by another interface than the one it was learned on";
    else if (is_for_names)
        remark = pool->offer.reason;
    else if (pool->offer.method == METHOD_RA && pool->offer.order > 0)
        remark = "its router now advertises another";
    list_offer(listing, &pool->offer, role, prefix.text,
               json_pack("{ss so so}", "prefix", prefix.text, "ipv4_pool",
                         text_or_null(pool->nat64_address.s_addr ? nat64_address.text : ""),
                         "destinations", destinations),
               remark);
}

static void list_dns64(struct listing *listing, const struct dns64_server *server)
{
    const char *protocol = server->tcp ? "tcp" : "udp";
    struct address_text address = ip6_text(&server->address);
    char subject[NAME_SIZE];

    text_format(subject, sizeof subject, "[%s]:%u/%s", address.text, server->port, protocol);
    list_offer(listing, &server->offer,
               next_role(offer_is_usable(&server->offer, listing->now), &listing->has_active),
               subject,
               json_pack("{ss si ss}", "address", address.text, "port", server->port, "protocol",
                         protocol),
               NULL);
}

static struct listing start_listing(const char *titles, millis now)
{
    struct listing listing = {.now = now, .array = must(json_array())};

    table_add_titles(&listing.table, titles);
    return listing;
}

static void print_for_people(const struct state *state, struct listing *pools,
                             struct listing *dns64, const struct clat_report *clat)
{
    const struct catalog *catalog = &state->catalog;

    if (json_array_size(pools->array) > 0)
        table_print(&pools->table);
    if (json_array_size(dns64->array) > 0) {
        putchar('\n');
        table_print(&dns64->table);
    }
    if (!catalog_first_pool(catalog, pools->now)) {
        enum phase phase = state_phase(state, pools->now);
        const char *advice = "";

        if (!phase_is_tended(phase))
            advice = " Nothing current is published; run `nat64srv discover`.";
        else if (phase_is_discovering(phase))
            advice = " A discovery is under way.";
        printf("No usable NAT64 prefix.%s\n", advice);
    }
    clat_report_print(clat);
    for (size_t i = 0; i < catalog->resolver_prefix_count; i++)
        printf("note: the resolver itself synthesises with %s\n",
               prefix_text(&catalog->resolver_prefixes[i]).text);
    if (catalog->lost_proof[0])
        printf("note: the prefix is no longer proven: %s\n", catalog->lost_proof);
    for (size_t i = 0; i < catalog->note_count; i++)
        printf("note: %s\n", catalog->notes[i].text);
}

static json_t *describe(const struct state *state, const struct listing *pools,
                        const struct listing *dns64, const struct clat_report *clat)
{
    const struct catalog *catalog = &state->catalog;
    json_t *resolver_prefixes = must(json_array());
    json_t *notes = must(json_array());

    for (size_t i = 0; i < catalog->resolver_prefix_count; i++)
        json_array_append_new(resolver_prefixes,
                              json_string(prefix_text(&catalog->resolver_prefixes[i]).text));
    for (size_t i = 0; i < catalog->note_count; i++)
        json_array_append_new(notes, json_string(catalog->notes[i].text));
    return json_pack("{sO sO so so ss ss sb sb sI sO? ss? ss?}", "prefixes", pools->array, "dns64",
                     dns64->array, "resolver_prefixes", resolver_prefixes, "notes", notes, "mode",
                     mode_names[catalog->policy.mode], "synthesize",
                     synthesize_names[catalog->policy.synthesize], "daemon", state->from_daemon,
                     "pending", state_phase(state, pools->now) == PHASE_AWAITED, "refresh_in",
                     (json_int_t)(latest(state->refresh_at - pools->now, 0) + 999) / 1000, "clat",
                     clat->running, "clat_obstacle", clat_obstacle_text(clat->obstacle),
                     "clat_obstacle_code", clat_obstacle_code(clat->obstacle));
}

int report_state(const struct state *state, bool json)
{
    const struct catalog *catalog = &state->catalog;
    millis now = clock_now();
    struct listing pools =
        start_listing("STATE\tPREFIX\tMETHOD\tPRIORITY\tTRUST\tEXPIRES\tFROM", now);
    struct listing dns64 =
        start_listing("STATE\tDNS64 SERVER\tMETHOD\tPRIORITY\tTRUST\tEXPIRES\tFROM", now);
    struct clat_report clat = clat_report_read();

    for (size_t i = 0; i < catalog->pool_count; i++)
        if (now < catalog->pools[i].offer.expires)
            list_pool(&pools, &catalog->pools[i]);
    for (size_t i = 0; i < catalog->dns64_count; i++)
        if (now < catalog->dns64[i].offer.expires)
            list_dns64(&dns64, &catalog->dns64[i]);
    if (json)
        print_json(describe(state, &pools, &dns64, &clat));
    else
        print_for_people(state, &pools, &dns64, &clat);
    json_decref(clat.running);
    json_decref(pools.array);
    json_decref(dns64.array);
    free(pools.table.rows);
    free(dns64.table.rows);
    return catalog_first_pool(catalog, now) ? EXIT_GOOD : EXIT_NOT_FOUND;
}
