/* qemu-user refuses the least hop counts, with which the preload library marks a socket. Preloaded
 * after that library, this keeps the mark in the hop limits instead. */
#include "core/base.h"

#include <netinet/in.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    UNMARKED_HOPS = 100,
};

static bool is_mark(int level, int name)
{
    return (level == IPPROTO_IPV6 && name == IPV6_MINHOPCOUNT) ||
           (level == IPPROTO_IP && name == IP_MINTTL);
}

static int hop_limit(int level)
{
    return level == IPPROTO_IP ? IP_TTL : IPV6_UNICAST_HOPS;
}

EXPORT int setsockopt(int descriptor, int level, int name, const void *value, socklen_t size)
{
    if (!is_mark(level, name))
        return (int)syscall(SYS_setsockopt, descriptor, level, name, value, size);

    int hops = UNMARKED_HOPS + *(const int *)value;

    return (int)syscall(SYS_setsockopt, descriptor, level, hop_limit(level), &hops, size);
}

EXPORT int getsockopt(int descriptor, int level, int name, void *value, socklen_t *size)
{
    if (!is_mark(level, name))
        return (int)syscall(SYS_getsockopt, descriptor, level, name, value, size);
    if (syscall(SYS_getsockopt, descriptor, level, hop_limit(level), value, size) < 0)
        return -1;
    *(int *)value = *(int *)value > UNMARKED_HOPS ? *(int *)value - UNMARKED_HOPS : 0;
    return 0;
}
