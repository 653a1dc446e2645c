#include "os/route_probe.h"

#include "os/files.h"
#include "os/unwrapped.h"

#include <errno.h>
#include <sys/socket.h>

bool route_exists_by_probe(int *probe, struct in_addr address)
{
    struct sockaddr_in peer = {.sin_family = AF_INET, .sin_port = htons(9), .sin_addr = address};

    if (*probe < 0)
        *probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (*probe < 0)
        return errno != EAFNOSUPPORT;

    /* A blackhole or prohibit route (EINVAL,
     * EACCES) is someone's decision about this address, so it counts as a route. */
    if (UNWRAPPED(connect, *probe, &peer, sizeof peer) < 0)
        return errno != ENETUNREACH && errno != EHOSTUNREACH;

    /* It now has a source address, which would bias the next answer. */
    close_descriptor(probe);
    return true;
}

bool route_exists(struct in_addr address)
{
    AUTO_CLOSE int probe = -1;

    return route_exists_by_probe(&probe, address);
}
