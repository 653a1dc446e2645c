#include "preload/sockets/translation_mark.h"

#include "preload/real_calls.h"
#include "preload/sockets/descriptor_table.h"

#include <errno.h>
#include <netinet/in.h>

/* The mark is IPV6_MINHOPCOUNT: any user may set it on TCP and UDP, the programs that use it choose
 * values near 255, and at 1 or 2 it refuses only packets that had all but run out of hops. */

bool mark_set(int descriptor, enum disguise disguise)
{
    int value = (int)disguise;

    return NEXT(setsockopt)(descriptor, IPPROTO_IPV6, IPV6_MINHOPCOUNT, &value, sizeof value) == 0;
}

enum disguise mark_read(int descriptor)
{
    int saved_errno = errno;
    int value = 0;
    socklen_t size = sizeof value;

    if (NEXT(getsockopt)(descriptor, IPPROTO_IPV6, IPV6_MINHOPCOUNT, &value, &size) < 0 ||
        (value != DISGUISE_IPV4 && value != DISGUISE_MAPPED))
        value = DISGUISE_NONE;
    descriptor_set_hint(descriptor, value ? HINT_TRANSLATED : HINT_PLAIN);
    errno = saved_errno;
    return (enum disguise)value;
}

enum disguise mark_read_if_hinted(int descriptor)
{
    return descriptor_hint(descriptor) == HINT_TRANSLATED ? mark_read(descriptor) : DISGUISE_NONE;
}
