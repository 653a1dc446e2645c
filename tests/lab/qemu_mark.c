/* qemu-user refuses the least hop counts, with which the preload library marks a socket. Preloaded
 * after that library, this keeps the IPv6 half in the hop limit, and works the IPv4 half out. */
#include "core/base.h"

#include <netinet/in.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    UNMARKED_HOPS = 100,
    MARK_SUM = 3,
};

static bool is_mark(int level, int name)
{
    return (level == IPPROTO_IPV6 && name == IPV6_MINHOPCOUNT) ||
           (level == IPPROTO_IP && name == IP_MINTTL);
}

EXPORT int setsockopt(int descriptor, int level, int name, const void *value, socklen_t size)
{
    if (!is_mark(level, name))
        return (int)syscall(SYS_setsockopt, descriptor, level, name, value, size);
    if (level == IPPROTO_IP)
        return 0;

    int hops = UNMARKED_HOPS + *(const int *)value;

    return (int)syscall(SYS_setsockopt, descriptor, level, IPV6_UNICAST_HOPS, &hops, size);
}

EXPORT int getsockopt(int descriptor, int level, int name, void *value, socklen_t *size)
{
    if (!is_mark(level, name))
        return (int)syscall(SYS_getsockopt, descriptor, level, name, value, size);
    if (syscall(SYS_getsockopt, descriptor, IPPROTO_IPV6, IPV6_UNICAST_HOPS, value, size) < 0)
        return -1;
    *(int *)value = *(int *)value > UNMARKED_HOPS ? *(int *)value - UNMARKED_HOPS : 0;
    if (level == IPPROTO_IP && *(int *)value)
        *(int *)value = MARK_SUM - *(int *)value;
    return 0;
}
