#include "os/identity.h"

#include "core/hash.h"
#include "os/files.h"
#include "os/thread_state.h"
#include "os/unwrapped.h"

#include <linux/sockios.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>

/* It needs no /proc and, unlike the inode number, is never reused. 0 before Linux 5.14. */
static uint64_t cookie_of(int socket)
{
    uint64_t cookie = 0;

    UNWRAPPED(getsockopt, socket, SOL_SOCKET, SO_NETNS_COOKIE, &cookie,
              &(socklen_t){sizeof cookie});
    return cookie;
}

uint64_t network_namespace_id(void)
{
    /* A service may be allowed only some address families. */
    static const int families[] = {AF_INET6, AF_UNIX, AF_INET};
    struct stat status;

    for (size_t i = 0; i < COUNT_OF(families); i++) {
        AUTO_CLOSE int any = socket(families[i], SOCK_DGRAM | SOCK_CLOEXEC, 0);
        uint64_t cookie = cookie_of(any);

        if (cookie)
            return cookie;
    }
    return stat("/proc/thread-self/ns/net", &status) == 0 ? status.st_ino : 0;
}

bool socket_is_of_another_namespace(int socket)
{
    uint64_t id = cookie_of(socket);
    AUTO_CLOSE int namespace = id ? -1 : ioctl(socket, SIOCGSKNS);
    struct stat status;

    if (namespace >= 0 && fstat(namespace, &status) == 0)
        id = status.st_ino;
    return id && id != network_namespace_id();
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
    KEEP_ERRNO;
    struct stat status;

    return stat("/", &status) == 0 ? hash_bytes(status.st_dev, &status.st_ino, sizeof status.st_ino)
                                   : 0;
}

static uint64_t first_root;

__attribute__((constructor)) static void remember_root(void)
{
    first_root = root_directory_id();
}

bool root_has_changed(void)
{
    return first_root && root_directory_id() != first_root;
}
