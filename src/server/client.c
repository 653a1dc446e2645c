#include "server/client.h"

#include "core/hash.h"
#include "net/source_address.h"
#include "os/clock.h"
#include "os/log.h"

#include <string.h>

/* Asking the kernel about each query's sender would cost more than answering it. */
static struct known_client {
    bool is_set;
    struct in6_addr address;
    uint32_t scope_id;
    enum client_kind kind;
} known[256];

static enum client_kind classify(const struct config *config, const struct address *address,
                                 const struct in6_addr *as_ipv6)
{
    if (address_is_this_host(address))
        return CLIENT_THIS_HOST;
    for (size_t i = 0; i < config->allowed_count; i++)
        if (ip6_in_range(as_ipv6, &config->allowed[i]) &&
            IN6_IS_ADDR_V4MAPPED(as_ipv6) == IN6_IS_ADDR_V4MAPPED(&config->allowed[i].base))
            return CLIENT_ALLOWED;
    return CLIENT_STRANGER;
}

enum client_kind client_classify(const struct config *config, const union socket_address *peer)
{
    struct address address = address_of_socket(&peer->any);
    struct in6_addr as_ipv6 = address.family == AF_INET ? ip4_to_mapped(address.v4) : address.v6;
    struct known_client *slot = &known[hash_bytes(0, &as_ipv6, sizeof as_ipv6) % COUNT_OF(known)];

    if (!slot->is_set || !ip6_equal(&slot->address, &as_ipv6) || slot->scope_id != address.scope_id)
        *slot = (struct known_client){true, as_ipv6, address.scope_id,
                                      classify(config, &address, &as_ipv6)};
    return slot->kind;
}

void client_forget_all(void)
{
    memset(known, 0, sizeof known);
}

void client_log_refusal(const struct dns_client *client)
{
    static millis quiet_until;
    struct address address = address_of_socket(&client->peer.any);

    if (clock_now() < quiet_until)
        return;
    quiet_until = clock_now() + SECONDS(10);
    say("refused a query from %s; to serve it, add its range to serve.allow",
        address_text(&address).text);
}
