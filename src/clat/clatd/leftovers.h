/* clatd undoes its set-up when it ends, but not when it is killed. Then this does. */
#pragma once

#include "clat/clatd/clatd_config.h"

struct leftovers {
    struct clatd_config config;
    int record; /* a file with the sysctls from before the start, in case we are killed too */
};

/* Notes how things are before clatd starts, and the address that it will answer for, if any. */
void leftovers_note(const struct leftovers *leftovers, const struct in6_addr *proxied,
                    uint32_t ifindex);

/* Both clear the note. Without one, they do nothing. */
void leftovers_remove(const struct leftovers *leftovers);
void leftovers_dismiss(const struct leftovers *leftovers);
