#include "dns/resolvers.h"

#include <resolv.h>
#include <stdio.h>

static const millis LEAST_PATIENCE = SECONDS(5);
static const millis MOST_PATIENCE = SECONDS(30);

/* glibc waits for each resolver in turn, and still takes a reply to an earlier try. */
millis resolvers_patience(const struct resolv_conf *system, size_t count)
{
    return earliest(system->patience_for_one * (millis)count, MOST_PATIENCE);
}

void resolv_conf_read(struct resolv_conf *resolv_conf)
{
    struct resolvers *resolvers = &resolv_conf->resolvers;
    struct __res_state state = {0};

    *resolv_conf = (struct resolv_conf){.patience_for_one = LEAST_PATIENCE};
    if (res_ninit(&state) < 0)
        return;
    for (int i = 0; i < state.nscount; i++) {
        struct endpoint *endpoint = &resolvers->items[resolvers->count++];
        const struct sockaddr_in6 *ipv6 = state._u._ext.nsaddrs[i];

        endpoint->address = address_of_socket(
            ipv6 ? (const struct sockaddr *)ipv6 : (const struct sockaddr *)&state.nsaddr_list[i]);
        endpoint->port = NAMESERVER_PORT;
        if (endpoint->address.scope_id)
            if_indextoname(endpoint->address.scope_id, endpoint->interface);
    }
    resolv_conf->patience_for_one = latest(SECONDS(state.retrans) * state.retry, LEAST_PATIENCE);
    resolvers->patience = resolvers_patience(resolv_conf, resolvers->count);
    for (char **domain = state.dnsrch; *domain; domain++)
        if (!name_normalise(*domain, resolv_conf->search[resolv_conf->search_count]))
            resolv_conf->search_count++;
    res_nclose(&state);
}

void resolvers_read_list(const char *path, struct resolvers *resolvers)
{
    FILE *file = fopen(path, "re");
    size_t count = 0;
    char line[256];

    if (!file)
        return;
    while (count < MAX_RESOLVERS && fgets(line, sizeof line, file)) {
        struct endpoint upstream;
        char text[128];

        if (sscanf(line, "nameserver %127s", text) == 1 && !endpoint_parse(text, &upstream)) {
            resolvers->items[count++] = upstream;
            resolvers->count = count;
        }
    }
    (void)fclose(file);
}
