#include "lookup/address_order.h"

#include "os/route_probe.h"
#include "os/thread_state.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_ROWS = 64,
};

struct table {
    size_t count;
    struct {
        struct ip6_range range;
        uint32_t value;
    } rows[MAX_ROWS];
};

struct tables {
    struct table labels;
    struct table precedences;
    uint64_t ranks[]; /* one for each address; the highest goes first */
};

static void add_row(struct table *table, const char *range, const char *value)
{
    if (table->count < MAX_ROWS && range && value &&
        !ip6_range_parse(range, &table->rows[table->count].range) &&
        text_to_number(value, INT32_MAX, &table->rows[table->count].value))
        table->count++;
}

static void read_gai_conf(struct tables *tables)
{
    static const char blanks[] = " \t\r\n";
    FILE *file = fopen("/etc/gai.conf", "rce");
    char *line = NULL;
    size_t size = 0;

    if (!file)
        return;
    while (getline(&line, &size, file) > 0) {
        char *rest = NULL;

        line[strcspn(line, "#")] = '\0';

        const char *keyword = strtok_r(line, blanks, &rest);
        const char *range = keyword ? strtok_r(NULL, blanks, &rest) : NULL;

        if (range && (strcmp(keyword, "label") == 0 || strcmp(keyword, "precedence") == 0))
            add_row(*keyword == 'l' ? &tables->labels : &tables->precedences, range,
                    strtok_r(NULL, blanks, &rest));
    }
    free(line);
    (void)fclose(file);
}

/* One line of a kind in gai.conf replaces that whole table. */
static void read_tables(struct tables *tables)
{
    static const char *const defaults[][3] = {
        {"::1/128", "0", "50"},       {"2002::/16", "2", "30"}, {"::/96", "3", "20"},
        {"::ffff:0:0/96", "4", "10"}, {"fec0::/10", "5"},       {"fc00::/7", "6"},
        {"2001::/32", "7"},
    };

    read_gai_conf(tables);

    bool has_labels = tables->labels.count > 0;
    bool has_precedences = tables->precedences.count > 0;

    for (size_t i = 0; i < COUNT_OF(defaults); i++) {
        add_row(&tables->labels, defaults[i][0], has_labels ? NULL : defaults[i][1]);
        add_row(&tables->precedences, defaults[i][0], has_precedences ? NULL : defaults[i][2]);
    }
}

static uint32_t look_up(const struct table *table, const struct address *address, uint32_t value)
{
    struct in6_addr ipv6 = address->family == AF_INET ? ip4_to_mapped(address->v4) : address->v6;
    int longest = -1;

    for (size_t i = 0; i < table->count; i++)
        if (table->rows[i].range.length > longest && ip6_in_range(&ipv6, &table->rows[i].range)) {
            longest = table->rows[i].range.length;
            value = table->rows[i].value;
        }
    return value;
}

static bool is_link_local(const struct address *address)
{
    return address->family == AF_INET ? ip4_is_link_local(address->v4)
                                      : IN6_IS_ADDR_LINKLOCAL(&address->v6);
}

static uint64_t rank_of(const struct tables *tables, const struct address *address)
{
    uint64_t precedence = look_up(&tables->precedences, address, 40);
    struct address source;

    if (!route_source(address, &source))
        return precedence;

    uint64_t scope_matches = is_link_local(address) == is_link_local(&source);
    uint64_t label_matches =
        look_up(&tables->labels, address, 1) == look_up(&tables->labels, &source, 1);

    return UINT64_C(1) << 34 | scope_matches << 33 | label_matches << 32 | precedence;
}

/* The usual case needs no sorting: the synthesised addresses stand before IPv4 ones with no route.
 */
static bool needs_sorting(const struct answer *answer)
{
    for (size_t i = 0; answer->changed && i < answer->entry_count; i++)
        if (answer->entries[i].route != ROUTE_NONE || answer->entries[i].prefix_count > 1)
            return true;
    return false;
}

void address_order_apply(struct answer *answer)
{
    struct tables *tables = needs_sorting(answer)
                                ? calloc(1, sizeof *tables + answer->count * sizeof *tables->ranks)
                                : NULL;

    if (!tables)
        return;

    DEFER_CANCELLATION;
    read_tables(tables);
    for (size_t i = 0; i < answer->count; i++) {
        struct address address = answer->addresses[i];
        uint64_t rank = rank_of(tables, &address);
        size_t at = i;

        for (; at > 0 && tables->ranks[at - 1] < rank; at--) {
            tables->ranks[at] = tables->ranks[at - 1];
            answer->addresses[at] = answer->addresses[at - 1];
        }
        tables->ranks[at] = rank;
        answer->addresses[at] = address;
    }
    free(tables);
}
