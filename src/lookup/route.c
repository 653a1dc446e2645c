#include "lookup/route.h"

#include "state/system.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

bool route_exists(struct in_addr address)
{
    struct sockaddr_in peer = {.sin_family = AF_INET, .sin_port = htons(9), .sin_addr = address};
    AUTO_CLOSE int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    if (probe < 0)
        return errno != EAFNOSUPPORT;

    /* Not connect(), which the preload library wraps. A blackhole or prohibit route (EINVAL,
     * EACCES) is someone's decision about this address, so it counts as a route. */
    return syscall(SYS_connect, probe, &peer, sizeof peer) == 0 ||
           (errno != ENETUNREACH && errno != EHOSTUNREACH);
}
