#include "lookup/known_programs.h"

#include <errno.h>
#include <link.h>
#include <stdatomic.h>
#include <string.h>

/* With the names that Debian's alternatives and socat's own installation lead to. */
static const char *const names[] = {
    "ping", "socat", "socat1", "traceroute", "traceroute.db", "tcptraceroute", "tcptraceroute.db"};

static int is_jvm(struct dl_phdr_info *library, size_t size, void *context)
{
    const char *slash = strrchr(library->dlpi_name, '/');

    (void)size;
    (void)context;
    return slash && strcmp(slash, "/libjvm.so") == 0;
}

bool program_stops_at_ipv4(void)
{
    static atomic_int known; /* 0 until we have looked, then 1 for yes and -1 for no */

    if (!known) {
        bool stops = dl_iterate_phdr(is_jvm, NULL);

        for (size_t i = 0; program_invocation_short_name && i < COUNT_OF(names); i++)
            stops |= strcmp(program_invocation_short_name, names[i]) == 0;
        known = stops ? 1 : -1;
    }
    return known > 0;
}
