#include "check/host/firewall.h"

#include "net/clat_status.h"
#include "net/command.h"
#include "net/trace.h"
#include "os/files.h"

#include <errno.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

static bool blame_chain(json_t *item, struct firewall *firewall)
{
    const char *family = "";
    const char *table = "";
    const char *name = "";
    const char *hook = "";
    const char *policy = "";
    char *chain = firewall->name;

    if (json_unpack(item, "{s{ss ss ss ss ss}}", "chain", "family", &family, "table", &table,
                    "name", &name, "hook", &hook, "policy", &policy) < 0 ||
        strcmp(hook, "forward") != 0 || (strcmp(family, "inet") != 0 && strcmp(family, "ip6") != 0))
        return false;
    text_format(chain, sizeof firewall->name, "%s %s %s", family, table, name);
    /* Its policy is to accept, but its last rule rejects. */
    if (strcmp(chain, "inet firewalld filter_FORWARD") == 0)
        firewall->cause = CAUSE_FIREWALLD_DROPS_FORWARDING;
    else if (strcmp(policy, "drop") != 0)
        return false;
    else if (strcmp(chain, "ip6 filter FORWARD") == 0)
        *firewall = (struct firewall){CAUSE_IPTABLES_DROPS_FORWARDING, "ip6tables"};
    else
        firewall->cause = CAUSE_NFTABLES_DROPS_FORWARDING;
    return true;
}

/* Takes "chains" or "ruleset". Returns an array, or NULL. */
static json_t *list_nftables(const char *what)
{
    char *listing = NULL;

    command_run(COMMAND("nft", "--json", "list", what), NULL, &listing);

    /* A warning may come first. */
    json_auto_t *all = json_loads(listing + strcspn(listing, "{"), JSON_DISABLE_EOF_CHECK, NULL);

    free(listing);
    return json_incref(json_object_get(all, "nftables"));
}

static bool find_in_nftables(struct firewall *firewall)
{
    json_auto_t *items = list_nftables("chains");
    bool found = false;

    for (size_t i = 0; !found && i < json_array_size(items); i++)
        found = blame_chain(json_array_get(items, i), firewall);
    return found;
}

static bool is_text(const json_t *object, const char *key, const char *text)
{
    const char *value = json_string_value(json_object_get(object, key));

    return value && strcmp(value, text) == 0;
}

static bool drops_packets(const json_t *rule)
{
    const json_t *steps = json_object_get(rule, "expr");
    const json_t *last = json_array_get(steps, json_array_size(steps) - 1);

    return json_object_get(last, "drop") || json_object_get(last, "reject");
}

/* It does not follow jumps, so a rule in any chain but one for forwarding counts. */
bool firewall_filters_own_packets(char chain[MESSAGE_SIZE])
{
    json_auto_t *items = list_nftables("ruleset");

    for (size_t i = 0; i < json_array_size(items); i++) {
        json_t *found = json_object_get(json_array_get(items, i), "chain");
        const char *names[3] = {0};

        if (json_unpack(found, "{ss ss ss}", "family", &names[0], "table", &names[1], "name",
                        &names[2]) < 0 ||
            is_text(found, "family", "ip") || is_text(found, "hook", "forward") ||
            strncmp(names[1], CLAT_TABLE_PREFIX, strlen(CLAT_TABLE_PREFIX)) == 0)
            continue;

        bool drops = is_text(found, "policy", "drop");

        for (size_t j = 0; !drops && j < json_array_size(items); j++) {
            const json_t *rule = json_object_get(json_array_get(items, j), "rule");

            drops = is_text(rule, "family", names[0]) && is_text(rule, "table", names[1]) &&
                    is_text(rule, "chain", names[2]) && drops_packets(rule);
        }
        if (drops) {
            text_format(chain, MESSAGE_SIZE, "%s %s %s", names[0], names[1], names[2]);
            return true;
        }
    }
    return false;
}

bool firewall_refuses(const struct address *address)
{
    AUTO_CLOSE int probe = trace_open(address->family);

    return !trace_send(probe, address, 1) && errno == EPERM;
}

static bool find_in_legacy_tables(struct firewall *firewall)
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
        *firewall = (struct firewall){CAUSE_IPTABLES_DROPS_FORWARDING, "ip6tables-legacy"};
    return found;
}

bool firewall_find(struct firewall *firewall)
{
    return find_in_nftables(firewall) || find_in_legacy_tables(firewall);
}
