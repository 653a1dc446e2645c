#include "preload/sockets/translation_mark.h"

#include "os/thread_state.h"
#include "preload/seccomp_filter.h"
#include "preload/sockets/descriptor_table.h"
#include "preload/sockets/socket_options.h"

#include <netinet/in.h>

/* The mark is a least hop count of 1 in one family and 2 in the other. Any user may set them, they
 * refuse only packets that had all but run out of hops, and a program would set both alike. */
static const int MARK_SUM = TRANSLATION_IPV4 + TRANSLATION_MAPPED;

bool mark_set(int descriptor, enum translation translation)
{
    return option_set(descriptor, IPPROTO_IP, IP_MINTTL, MARK_SUM - (int)translation) &&
           option_set(descriptor, IPPROTO_IPV6, IPV6_MINHOPCOUNT, (int)translation);
}

enum translation mark_read(int descriptor)
{
    KEEP_ERRNO;
    struct descriptor *entry = descriptor_add(descriptor);

    if (seccomp_may_kill())
        return entry ? entry->mark : TRANSLATION_NONE;

    int value = option_get(descriptor, IPPROTO_IPV6, IPV6_MINHOPCOUNT);

    if (value <= 0 || value >= MARK_SUM ||
        (!(entry && entry->mark) && /* the program may set its own IP_MINTTL later */
         option_get(descriptor, IPPROTO_IP, IP_MINTTL) != MARK_SUM - value))
        value = TRANSLATION_NONE;
    if (entry) {
        entry->mark = (unsigned char)value;
        entry->is_known = true;
    }
    return (enum translation)value;
}

enum translation mark_read_if_hinted(int descriptor)
{
    const struct descriptor *entry = descriptor_find(descriptor);

    return entry && entry->mark ? mark_read(descriptor) : TRANSLATION_NONE;
}

enum translation mark_read_unless_known(int descriptor)
{
    const struct descriptor *entry = descriptor_find(descriptor);

    return entry && entry->is_known ? mark_read_if_hinted(descriptor) : mark_read(descriptor);
}
