#include "dns/upstream.h"

#include "dns/dict.h"

#include <resolv.h>
#include <string.h>

void resolv_conf_read(struct resolv_conf *resolv_conf)
{
    struct __res_state state = {0};

    memset(resolv_conf, 0, sizeof *resolv_conf);
    if (res_ninit(&state) < 0)
        return;
    for (int i = 0; i < state.nscount; i++) {
        struct endpoint *endpoint = &resolv_conf->resolvers[resolv_conf->resolver_count++];
        const struct sockaddr_in6 *ipv6 = state._u._ext.nsaddrs[i];

        endpoint->address = address_of_socket(
            ipv6 ? (const struct sockaddr *)ipv6 : (const struct sockaddr *)&state.nsaddr_list[i]);
        endpoint->port = NAMESERVER_PORT;
        if (endpoint->address.scope_id)
            if_indextoname(endpoint->address.scope_id, endpoint->interface);
    }
    for (char **domain = state.dnsrch; *domain; domain++)
        if (!name_normalise(*domain, resolv_conf->search[resolv_conf->search_count]))
            resolv_conf->search_count++;
    res_nclose(&state);
}

size_t resolvers_in_use(const struct config *config, struct endpoint resolvers[MAX_RESOLVERS])
{
    struct resolv_conf system;

    resolv_conf_read(&system);
    memcpy(resolvers, config->resolver_count ? config->resolvers : system.resolvers,
           sizeof system.resolvers);
    return config->resolver_count ? config->resolver_count : system.resolver_count;
}

getdns_list *endpoint_list(const struct endpoint *endpoints, size_t count)
{
    getdns_list *list = must(getdns_list_create());

    for (size_t i = 0; i < count; i++) {
        const struct endpoint *endpoint = &endpoints[i];
        bool ipv4 = endpoint->address.family == AF_INET;
        getdns_dict *dict = must(getdns_dict_create());

        dict_set_bytes(dict, "address_type", ipv4 ? "IPv4" : "IPv6", 4);
        dict_set_bytes(dict, "address_data", &endpoint->address.v6, ipv4 ? 4 : 16);
        getdns_dict_set_int(dict, "port", endpoint->port);
        getdns_dict_set_int(dict, "tls_port", endpoint->port);
        if (endpoint->interface[0])
            dict_set_bytes(dict, "scope_id", endpoint->interface, strlen(endpoint->interface));
        if (endpoint->tls_name[0])
            dict_set_bytes(dict, "tls_auth_name", endpoint->tls_name, strlen(endpoint->tls_name));
        getdns_list_set_dict(list, i, dict);
        getdns_dict_destroy(dict);
    }
    return list;
}

getdns_context *context_open(getdns_eventloop *loop)
{
    getdns_context *context = NULL;

    getdns_context_create(&context, 0);
    getdns_context_set_eventloop(must(context), loop);
    getdns_context_set_resolution_type(context, GETDNS_RESOLUTION_STUB);
    getdns_context_set_append_name(context, GETDNS_APPEND_NAME_NEVER);
    /* When the root keys look bogus, getdns would fetch new anchors over HTTP and store them under
     * $HOME. It does neither when it has nowhere to write. */
    getdns_context_set_appdata_dir(context, "/dev/null/none");
    return context;
}

getdns_context *upstream_open(struct loop *loop, const struct endpoint *endpoint)
{
    getdns_context *context = context_open(&loop->for_getdns);
    getdns_list *list = endpoint_list(endpoint, 1);
    bool refused = getdns_context_set_upstream_recursive_servers(context, list);

    getdns_list_destroy(list);
    getdns_context_set_idle_timeout(context, 5000);
    if (endpoint->tls_name[0]) {
        getdns_transport_list_t only_tls = GETDNS_TRANSPORT_TLS;

        refused |= getdns_context_set_dns_transport_list(context, 1, &only_tls) ||
                   getdns_context_set_tls_authentication(context, GETDNS_AUTHENTICATION_REQUIRED);
        getdns_context_set_tls_backoff_time(context, 1);
    }
    if (!refused)
        return context;
    getdns_context_destroy(context);
    return NULL;
}

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
    return strcmp(endpoint_text(a).text, endpoint_text(b).text) == 0;
}
