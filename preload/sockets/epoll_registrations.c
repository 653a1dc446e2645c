#include "preload/sockets/epoll_registrations.h"

#include "core/text.h"
#include "os/files.h"
#include "os/unwrapped.h"
#include "preload/sockets/descriptor_table.h"

#include <errno.h>
#include <linux/kcmp.h>
#include <stdlib.h>
#include <string.h>

#define FDINFO "/proc/thread-self/fdinfo/"

static uint64_t number_after(const char *line, const char *label, int base)
{
    const char *start = strstr(line, label);

    return start ? strtoull(start + strlen(label), NULL, base) : 0;
}

static void add(struct registrations *found, int epoll, int number, struct epoll_event event)
{
    if (found->count++ < COUNT_OF(found->items))
        found->items[found->count - 1] = (struct registration){epoll, number, event};
}

/* The list takes 2 ms to read for each 1,000 registrations, so it is the last resort. */
static void add_listed(struct registrations *found, int epoll, uint64_t socket)
{
    CLEANUP(lines_close) struct line_reader list;
    char path[48];

    text_append_number(stpcpy(path, FDINFO), (uint64_t)epoll);
    for (lines_open(&list, path); lines_next(&list);)
        if (*list.line == 't' && number_after(list.line, "ino:", 16) == socket)
            add(found, epoll, (int)number_after(list.line, "tfd:", 10),
                (struct epoll_event){(uint32_t)number_after(list.line, "events:", 16),
                                     {.u64 = number_after(list.line, "data:", 16)}});
}

static bool may_be_registered(int epoll, int number)
{
    struct kcmp_epoll_slot slot = {(uint32_t)epoll, (uint32_t)number};
    pid_t self = gettid();

    return UNWRAPPED(kcmp, self, self, KCMP_EPOLL_TFD, number, &slot) >= 0 || errno != ENOENT;
}

bool registrations_read(struct registrations *found, int descriptor, uint64_t socket)
{
    const struct descriptor *own = descriptor_find(descriptor);
    int epoll = -1;

    found->count = 0;
    for (const struct descriptor *entry; (entry = descriptor_next(&epoll));)
        if (!own->duplicated && own->epoll_plus_one == epoll + 1)
            add(found, epoll, descriptor, own->event);
        else if (entry->is_epoll && (own->duplicated || may_be_registered(epoll, descriptor)))
            add_listed(found, epoll, socket);
    /* The hint may be stale, so it counts only where /proc cannot be asked. */
    return found->count <= COUNT_OF(found->items) &&
           (found->count > 0 || !own->epoll_plus_one || access(FDINFO, X_OK) == 0);
}
