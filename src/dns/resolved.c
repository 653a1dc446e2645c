#include "dns/resolved.h"

#include "os/files.h"

#include <errno.h>
#include <sys/socket.h>

enum {
    STUB_ADDRESS = 0x7f000035,
    PROXY_ADDRESS = 0x7f000036,
    DNS_PORT = 53,
};

/* On loopback, the kernel has refused a datagram by the time that send returns. */
static bool listens_at(uint32_t address)
{
    const struct sockaddr_in server = {AF_INET, htons(DNS_PORT), {htonl(address)}};
    AUTO_CLOSE int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    char nothing = 0;

    return connect(probe, (const struct sockaddr *)&server, sizeof server) == 0 &&
           send(probe, &nothing, 0, 0) == 0 &&
           (recv(probe, &nothing, 1, 0) >= 0 || errno == EAGAIN);
}

bool is_resolved_stub(const struct endpoint *resolver)
{
    uint32_t address = ntohl(resolver->address.v4.s_addr);

    return resolver->address.family == AF_INET && resolver->port == DNS_PORT &&
           (address == STUB_ADDRESS || address == PROXY_ADDRESS);
}

void resolv_conf_read_for_dnssec(struct resolv_conf *resolv_conf)
{
    struct resolvers *resolvers = &resolv_conf->resolvers;
    const struct endpoint stub = {{AF_INET, .v4 = {htonl(STUB_ADDRESS)}}, .port = DNS_PORT};
    bool names_stub = false;

    resolv_conf_read(resolv_conf);
    for (size_t i = 0; i < resolvers->count; i++)
        names_stub |= endpoint_equal(&resolvers->items[i], &stub);
    /* resolv.conf may list resolved's upstreams, while programs reach resolved through NSS. */
    if (!(names_stub && resolvers->count == 1) && resolved_requires_tls()) {
        resolvers->items[0] = stub;
        resolvers->count = 1;
        names_stub = true;
    }
    if (!names_stub)
        return;
    if (listens_at(PROXY_ADDRESS)) {
        for (size_t i = 0; i < resolvers->count; i++)
            if (endpoint_equal(&resolvers->items[i], &stub))
                resolvers->items[i].address.v4.s_addr = htonl(PROXY_ADDRESS);
    } else if (resolvers->count == 1 && !resolved_requires_tls()) {
        resolvers_read_list(RESOLVED_UPSTREAMS_PATH,
                            resolvers); /* before systemd 250 there is no proxy */
    } else if (resolvers->count == 1 && !listens_at(STUB_ADDRESS)) {
        *resolvers = (struct resolvers){
            .problem =
                "systemd-resolved is set to use only TLS and has no UDP stub; set `resolvers`"};
    }
}

void resolvers_read_upstreams(struct resolvers *resolvers)
{
    struct resolv_conf system;

    resolv_conf_read(&system);
    *resolvers = system.resolvers;
    if (resolvers->count > 0 && is_resolved_stub(resolvers->items))
        resolvers_read_list(RESOLVED_UPSTREAMS_PATH, resolvers);
}
