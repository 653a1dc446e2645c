#include "check/firewall.h"

#include "net/command.h"
#include "os/files.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

static void blame_iptables(const char *command, const char *link, struct firewall *firewall)
{
    text_format(firewall->name, sizeof firewall->name, "the FORWARD chain of %s", command);
    text_format(
        firewall->advice, sizeof firewall->advice,
        "Run `sudo %s -I FORWARD -i %s -j ACCEPT` and `sudo %s -I FORWARD -o %s -j ACCEPT`, "
        "and add both to the saved rules.",
        command, link, command, link);
}

static bool blame_chain(json_t *item, const char *link, struct firewall *firewall)
{
    const char *family = "";
    const char *table = "";
    const char *name = "";
    const char *hook = "";
    const char *policy = "";
    char chain[MESSAGE_SIZE];

    if (json_unpack(item, "{s{ss ss ss ss ss}}", "chain", "family", &family, "table", &table,
                    "name", &name, "hook", &hook, "policy", &policy) < 0 ||
        strcmp(hook, "forward") != 0 || (strcmp(family, "inet") != 0 && strcmp(family, "ip6") != 0))
        return false;
    text_format(chain, sizeof chain, "%s %s %s", family, table, name);
    /* Its policy is to accept, but its last rule rejects. */
    if (strcmp(chain, "inet firewalld filter_FORWARD") == 0) {
        stpcpy(firewall->name, "firewalld");
        text_format(firewall->advice, sizeof firewall->advice,
                    "Run `sudo firewall-cmd --permanent --zone=trusted --add-interface=%s` and "
                    "`sudo firewall-cmd --reload`.",
                    link);
    } else if (strcmp(policy, "drop") != 0) {
        return false;
    } else if (strcmp(chain, "ip6 filter FORWARD") == 0) {
        blame_iptables("ip6tables", link, firewall);
    } else {
        text_format(firewall->name, sizeof firewall->name, "the nftables chain %s", chain);
        text_format(firewall->advice, sizeof firewall->advice,
                    "Run `sudo nft insert rule %s iifname %s accept` and `sudo nft insert rule %s "
                    "oifname %s accept`, and add both to /etc/nftables.conf.",
                    chain, link, chain, link);
    }
    return true;
}

static bool find_in_nftables(const char *link, struct firewall *firewall)
{
    char *listing = NULL;
    bool found = false;

    command_run(COMMAND("nft", "--json", "list", "chains"), NULL, &listing);

    /* A warning may come first. */
    json_t *all = json_loads(listing + strcspn(listing, "{"), JSON_DISABLE_EOF_CHECK, NULL);
    json_t *items = json_object_get(all, "nftables");

    for (size_t i = 0; !found && i < json_array_size(items); i++)
        found = blame_chain(json_array_get(items, i), link, firewall);
    json_decref(all);
    free(listing);
    return found;
}

static bool find_in_legacy_tables(const char *link, struct firewall *firewall)
{
    char tables[256];
    char *listing = NULL;

    /* Asking about a table would load it. */
    if (!read_small_file("/proc/net/ip6_tables_names", tables, sizeof tables) ||
        !strstr(tables, "filter"))
        return false;
    command_run(COMMAND("ip6tables-legacy", "-S", "FORWARD"), NULL, &listing);

    bool found = strstr(listing, "-P FORWARD DROP");

    free(listing);
    if (found)
        blame_iptables("ip6tables-legacy", link, firewall);
    return found;
}

bool firewall_find(const char *link, struct firewall *firewall)
{
    return find_in_nftables(link, firewall) || find_in_legacy_tables(link, firewall);
}
