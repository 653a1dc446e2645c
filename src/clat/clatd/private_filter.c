#include "clat/clatd/private_filter.h"

#include "net/command.h"
#include "os/log.h"

#include <stdio.h>
#include <stdlib.h>

#define TABLE "ip nat64srv_fallback"
#define EMPTY_TABLE "add table " TABLE "\ndelete table " TABLE "\n"

static void write_chain(FILE *script, const char *hook, const char *link,
                        const struct private_ranges *carried)
{
    struct ip4_range range;
    enum ip4_class class;

    (void)fprintf(script, "chain %s {\ntype filter hook %s priority 0\noifname != \"%s\" accept\n",
                  hook, hook, link);
    for (size_t i = 0; i < carried->count; i++)
        (void)fprintf(script, "ip daddr %s accept\n", ip4_range_text(&carried->items[i]).text);
    for (size_t i = 0; ip4_class_range(i, &range, &class); i++)
        if (class == IP4_PRIVATE)
            (void)fprintf(script, "ip daddr %s reject with icmp type net-prohibited\n",
                          ip4_range_text(&range).text);
    (void)fputs("}\n", script);
}

bool private_filter_place(const char *link, const struct private_ranges *carried)
{
    char *text = NULL;
    FILE *script = must(open_memstream(&text, &(size_t){0}));

    (void)fputs(EMPTY_TABLE "table " TABLE " {\n", script);
    write_chain(script, "output", link, carried);
    write_chain(script, "forward", link, carried);
    (void)fputs("}\n", script);
    (void)fclose(script);

    bool is_placed = command_run(COMMAND("nft", "-f", "-"), text, NULL);

    free(text);
    return is_placed;
}

void private_filter_remove(void)
{
    command_run(COMMAND("nft", "-f", "-"), EMPTY_TABLE, NULL);
}
