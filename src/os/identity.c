#include "os/identity.h"

#include "core/hash.h"
#include "os/files.h"
#include "os/unwrapped.h"

#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>

/* The cookie needs no /proc and, unlike the inode number, is never reused. It needs Linux 5.14. */
uint64_t network_namespace_id(void)
{
    /* A service may be allowed only some address families. */
    static const int families[] = {AF_INET6, AF_UNIX, AF_INET};
    struct stat status;

    for (size_t i = 0; i < COUNT_OF(families); i++) {
        AUTO_CLOSE int any = socket(families[i], SOCK_DGRAM | SOCK_CLOEXEC, 0);
        uint64_t cookie = 0;
        socklen_t size = sizeof cookie;

        if (any >= 0 &&
            UNWRAPPED(getsockopt, any, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &size) == 0)
            return cookie;
    }
    return stat("/proc/thread-self/ns/net", &status) == 0 ? status.st_ino : 0;
}

uint64_t boot_id(void)
{
    char id[40];

    if (!read_small_file("/proc/sys/kernel/random/boot_id", id, sizeof id))
        return 0;
    return hash_bytes(0, id, strlen(id));
}

uint64_t root_directory_id(void)
{
    struct stat status;

    return stat("/", &status) == 0 ? hash_bytes(status.st_dev, &status.st_ino, sizeof status.st_ino)
                                   : 0;
}
