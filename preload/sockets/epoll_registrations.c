#include "preload/sockets/epoll_registrations.h"

#include "core/text.h"
#include "os/files.h"
#include "preload/sockets/descriptor_table.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static uint64_t number_after(const char *line, const char *label, int base)
{
    const char *start = strstr(line, label);

    return start ? strtoull(start + strlen(label), NULL, base) : 0;
}

bool registrations_read(struct registrations *found, int descriptor, uint64_t socket)
{
    int epoll = -1;

    found->count = 0;
    for (const struct descriptor *entry; (entry = descriptor_next(&epoll));) {
        if (!entry->epoll_creator)
            continue;

        CLEANUP(lines_close) struct line_reader info;
        char path[48];

        text_append_number(stpcpy(path, "/proc/thread-self/fdinfo/"), (uint64_t)epoll);
        lines_open(&info, path);
        while (lines_next(&info)) {
            if (number_after(info.line, "ino:", 16) != socket || *info.line != 't')
                continue;
            if (found->count == COUNT_OF(found->items))
                return false;
            found->items[found->count++] =
                (struct registration){epoll,
                                      (int)number_after(info.line, "tfd:", 10),
                                      entry->epoll_creator != getpid(),
                                      {(uint32_t)number_after(info.line, "events:", 16),
                                       {.u64 = number_after(info.line, "data:", 16)}}};
        }
    }
    return found->count > 0 || !descriptor_find(descriptor)->was_registered;
}
