#include "lookup/known_programs.h"

#include <errno.h>
#include <link.h>
#include <stdatomic.h>
#include <string.h>

/* With the names that Debian's alternatives and socat's own installation lead to. */
static const char *const stop_at_ipv4[] = {
    "ping", "socat", "socat1", "traceroute", "traceroute.db", "tcptraceroute", "tcptraceroute.db"};

static const char *const pin_servers[] = {"wg", "openvpn", "NetworkManager", "systemd-networkd"};

static bool is_named(const char *const *names, size_t count)
{
    for (size_t i = 0; program_invocation_short_name && i < count; i++)
        if (strcmp(program_invocation_short_name, names[i]) == 0)
            return true;
    return false;
}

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

    if (!known)
        known = dl_iterate_phdr(is_jvm, NULL) || is_named(stop_at_ipv4, COUNT_OF(stop_at_ipv4))
                    ? 1
                    : -1;
    return known > 0;
}

bool program_pins_servers(void)
{
    return is_named(pin_servers, COUNT_OF(pin_servers));
}
