#include "config/endpoint.h"

#include "core/hash.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#define TLS_SCHEME "tls://"

/* Cuts `text` at the first `mark`. Returns what followed, or NULL. */
static char *cut_at(char *text, char mark)
{
    char *found = strchr(text, mark);

    if (found)
        *found++ = '\0';
    return found;
}

static const char *parse_host(char *host, struct endpoint *endpoint)
{
    const char *interface = cut_at(host, '%');

    if (!address_parse(host, &endpoint->address))
        return "that is not an IP address";

    bool link_local =
        endpoint->address.family == AF_INET6 && IN6_IS_ADDR_LINKLOCAL(&endpoint->address.v6);

    if (!interface)
        return link_local ? "a link-local address needs its interface, as in fe80::1%eth0" : NULL;
    if (!link_local)
        return "only a link-local address takes an interface";
    if (!*interface || strlen(interface) >= sizeof endpoint->interface)
        return "that is not an interface name";
    memcpy(endpoint->interface, interface, strlen(interface) + 1);
    return NULL;
}

const char *endpoint_parse(const char *text, struct endpoint *endpoint)
{
    bool tls = strncasecmp(text, TLS_SCHEME, strlen(TLS_SCHEME)) == 0;
    char copy[1024];
    char *host = copy;
    const char *port_text = NULL;
    uint32_t port = tls ? 853 : 53;

    *endpoint = (struct endpoint){0};
    if (snprintf(copy, sizeof copy, "%s", tls ? text + strlen(TLS_SCHEME) : text) >=
        (int)sizeof copy)
        return "it is too long";

    const char *tls_name = cut_at(copy, '#');

    if (tls != (tls_name != NULL))
        return "DNS over TLS needs both tls:// and the #name in the server's certificate";
    if (tls && name_normalise(tls_name, endpoint->tls_name))
        return "the name after # is not a host name";
    if (*host == '[') {
        const char *rest = cut_at(++host, ']');

        if (!rest || (*rest && *rest != ':'))
            return "its brackets are out of place";
        port_text = *rest ? rest + 1 : NULL;
    } else if (strchr(host, ':') == strrchr(host, ':')) {
        port_text = cut_at(host, ':');
    }
    if (port_text && (!text_to_number(port_text, UINT16_MAX, &port) || port == 0))
        return "the port is not a number from 1 to 65535";
    endpoint->port = (uint16_t)port;
    return parse_host(host, endpoint);
}

struct endpoint_text endpoint_text(const struct endpoint *endpoint)
{
    bool tls = endpoint->tls_name[0];
    bool ipv6 = endpoint->address.family == AF_INET6;
    struct endpoint_text out;

    text_format(out.text, sizeof out.text, "%s%s%s%s%s%s:%u%s%s", tls ? TLS_SCHEME : "",
                ipv6 ? "[" : "", address_text(&endpoint->address).text,
                endpoint->interface[0] ? "%" : "", endpoint->interface, ipv6 ? "]" : "",
                endpoint->port, tls ? "#" : "", endpoint->tls_name);
    return out;
}

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
    return strcmp(endpoint_text(a).text, endpoint_text(b).text) == 0;
}

union socket_address endpoint_socket_address(const struct endpoint *endpoint)
{
    struct address address = endpoint->address;

    if (endpoint->interface[0])
        address.scope_id = if_nametoindex(endpoint->interface);
    return socket_address_of(&address, endpoint->port);
}

uint16_t endpoint_hash(const struct endpoint *endpoint)
{
    struct endpoint server = *endpoint;

    /* It is the same server by whichever link it is reached. */
    if (!IN6_IS_ADDR_LINKLOCAL(&server.address.v6))
        server.interface[0] = '\0';

    struct endpoint_text text = endpoint_text(&server);

    return (uint16_t)(hash_bytes(0, text.text, strlen(text.text)) % UINT16_MAX + 1);
}
