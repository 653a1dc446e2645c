#include "tests/unit/made_up_host.h"

#include "tests/unit/unit.h"

struct made_up_host host;

static uint32_t exit_for(const struct in6_addr *address)
{
    (void)address;
    return host.exit;
}

static bool has_ipv4(void)
{
    return host.has_ipv4;
}

void host_reset(void)
{
    static const struct network_routes routes = {exit_for, has_ipv4};

    host = (struct made_up_host){
        .network = {&routes, .main_uplink = UPLINK, .link_count = 2, .address_count = 2,
                    .router_count = 1,
                    .links = {{UPLINK, "eth0", LINK_UPLINK}, {BRIDGE, "br0", LINK_SIDE}},
                    .addresses = {{UPLINK, ip6("2001:db8:1::10")}, {BRIDGE, ip6("fd00::1")}},
                    .routers = {{UPLINK, ip6("fe80::1")}}},
        .exit = UPLINK,
    };
}

void configure(struct config *config, const char *yaml)
{
    char error[CONFIG_ERROR_SIZE];

    if (!config_parse("test", (const uint8_t *)yaml, strlen(yaml), config, error))
        fail_msg("%s", error);
}

struct pool pool_from(enum method method, const char *prefix, millis expires)
{
    static const uint16_t priorities[METHOD_COUNT] = {0, 10, 100, 150, 200, 250, UINT16_MAX};

    return (struct pool){{expires, UPLINK, priorities[method], .method = method,
                          .trust = method == METHOD_SRV ? TRUST_DNSSEC : TRUST_UNVALIDATED},
                         prefix_of(prefix)};
}

struct pool fallback_pool(const char *prefix)
{
    return (struct pool){
        {NEVER, .priority = UINT16_MAX, .method = METHOD_FALLBACK, .trust = TRUST_CONFIG},
        prefix_of(prefix)};
}

struct address_text active_prefix(const struct state *state, millis now)
{
    const struct pool *pool = catalog_active_pool(&state->catalog, now);

    return pool ? prefix_text(&pool->prefix) : (struct address_text){""};
}
