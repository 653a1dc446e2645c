#include "preload/sockets/translation_mark.h"

#include "os/thread_state.h"
#include "preload/real_calls.h"
#include "preload/seccomp_filter.h"
#include "preload/sockets/descriptor_table.h"

#include <netinet/in.h>

/* The mark is IPV6_MINHOPCOUNT: any user may set it on TCP and UDP, the programs that use it choose
 * values near 255, and at 1 or 2 it refuses only packets that had all but run out of hops. */

bool mark_set(int descriptor, enum translation translation)
{
    int value = (int)translation;

    return REAL(setsockopt)(descriptor, IPPROTO_IPV6, IPV6_MINHOPCOUNT, &value, sizeof value) == 0;
}

enum translation mark_read(int descriptor)
{
    KEEP_ERRNO;
    int value = 0;
    socklen_t size = sizeof value;
    struct descriptor *entry = descriptor_add(descriptor);

    if (seccomp_may_kill())
        return entry && entry->hint == HINT_TRANSLATED ? entry->translation : TRANSLATION_NONE;
    if (REAL(getsockopt)(descriptor, IPPROTO_IPV6, IPV6_MINHOPCOUNT, &value, &size) < 0 ||
        (value != TRANSLATION_IPV4 && value != TRANSLATION_MAPPED))
        value = TRANSLATION_NONE;
    if (entry) {
        entry->translation = (unsigned char)value;
        entry->hint = value ? HINT_TRANSLATED : HINT_PLAIN;
    }
    return (enum translation)value;
}

enum translation mark_read_if_hinted(int descriptor)
{
    return descriptor_hint(descriptor) == HINT_TRANSLATED ? mark_read(descriptor)
                                                          : TRANSLATION_NONE;
}
