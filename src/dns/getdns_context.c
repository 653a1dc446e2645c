#include "dns/getdns_context.h"

#include "dns/getdns_dict.h"
#include "dns/getdns_loop.h"

#include <string.h>

static getdns_list *list_of_one(const struct endpoint *endpoint)
{
    bool ipv4 = endpoint->address.family == AF_INET;
    getdns_list *list = must(getdns_list_create());
    getdns_dict *dict = must(getdns_dict_create());

    dict_set_bytes(dict, "address_type", ipv4 ? "IPv4" : "IPv6", 4);
    dict_set_bytes(dict, "address_data", &endpoint->address.v6, ipv4 ? 4 : 16);
    getdns_dict_set_int(dict, "port", endpoint->port);
    getdns_dict_set_int(dict, "tls_port", endpoint->port);
    if (endpoint->interface[0] && IN6_IS_ADDR_LINKLOCAL(&endpoint->address.v6))
        dict_set_bytes(dict, "scope_id", endpoint->interface, strlen(endpoint->interface));
    if (endpoint->tls_name[0])
        dict_set_bytes(dict, "tls_auth_name", endpoint->tls_name, strlen(endpoint->tls_name));
    getdns_list_set_dict(list, 0, dict);
    getdns_dict_destroy(dict);
    return list;
}

static getdns_context *context_open(getdns_eventloop *loop)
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

getdns_context *upstream_open(struct loop *loop, const struct endpoint *endpoint,
                              enum transport transport)
{
    getdns_transport_list_t only =
        transport == TRANSPORT_UDP ? GETDNS_TRANSPORT_UDP : GETDNS_TRANSPORT_TCP;
    getdns_context *context = context_open(upstream_loop_open(loop, endpoint));
    getdns_list *list = list_of_one(endpoint);
    bool refused = getdns_context_set_upstream_recursive_servers(context, list);

    getdns_list_destroy(list);
    getdns_context_set_idle_timeout(context, 5000);
    getdns_context_set_tls_backoff_time(context, 1); /* after a failed connection, TCP's too */
    if (endpoint->tls_name[0]) {
        only = GETDNS_TRANSPORT_TLS;
        refused |= getdns_context_set_tls_authentication(context, GETDNS_AUTHENTICATION_REQUIRED);
    }
    refused |= getdns_context_set_dns_transport_list(context, 1, &only);
    if (!refused)
        return context;
    getdns_context_destroy(context);
    return NULL;
}
