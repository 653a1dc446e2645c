/* clatd undoes its set-up when it ends, but not when it is killed. Then this does. */
#pragma once

#include <glob.h>
#include <net/if.h>
#include <stdbool.h>

struct leftovers {
    char link[IF_NAMESIZE]; /* these two as /etc/clatd.conf has them */
    char table[16];
    glob_t sysctls;
    char *values; /* one digit for each */
};

/* Notes how things are before clatd starts. The struct is all zeros, or was noted before. */
void leftovers_note(struct leftovers *leftovers);
void leftovers_remove(const struct leftovers *leftovers);
