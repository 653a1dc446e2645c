/* clatd undoes its set-up when it ends, but not when it is killed. Then this does. */
#pragma once

#include <net/if.h>
#include <stdbool.h>

struct leftovers {
    char link[IF_NAMESIZE]; /* these two as /etc/clatd.conf has them */
    char table[16];
    int record; /* a file with the sysctls from before the start, in case we are killed too */
};

void leftovers_read_config(struct leftovers *leftovers);

/* Notes how things are before clatd starts. */
void leftovers_note(const struct leftovers *leftovers);

/* Both clear the note. Without one, they do nothing. */
void leftovers_remove(const struct leftovers *leftovers);
void leftovers_dismiss(const struct leftovers *leftovers);
