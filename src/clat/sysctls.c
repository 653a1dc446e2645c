#include "clat/sysctls.h"

#include "net/link_settings.h"
#include "os/files.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PORT_RANGE "/proc/sys/net/ipv4/ip_local_port_range"
#define RESERVED_PORTS "/proc/sys/net/ipv4/ip_local_reserved_ports"

enum {
    LIST_SIZE = 2048,
    LEAST_PORTS_LEFT = 1000,
};

static int file = -1;
static struct note {
    uint32_t arp_link; /* whose arp_ignore we have set, or 0 */
    char ports_before[LIST_SIZE];
    char ports_after[LIST_SIZE]; /* empty unless we have reserved some */
} note;

static void save_note(void)
{
    (void)!pwrite(file, &note, sizeof note, 0);
}

void sysctls_open(int note_file)
{
    file = note_file;
    if (pread(file, &note, sizeof note, 0) != sizeof note)
        note = (struct note){0};
    note.ports_before[LIST_SIZE - 1] = note.ports_after[LIST_SIZE - 1] = '\0';
    sysctls_release_ports();
    sysctls_restore_arp();
}

void sysctls_ignore_arp(uint32_t uplink)
{
    if (!link_setting_swap(uplink, IPV4_ARP_IGNORE, 0, 1))
        return;
    note.arp_link = uplink;
    save_note();
}

/* Without its newline. False if it is too long. */
static bool read_reserved(char list[LIST_SIZE])
{
    char *end = read_small_file(RESERVED_PORTS, list, LIST_SIZE) ? strchr(list, '\n') : NULL;

    *(end ? end : list) = '\0';
    return end;
}

static bool write_reserved(const char *list, const char *more)
{
    AUTO_CLOSE int sysctl = open(RESERVED_PORTS, O_WRONLY | O_CLOEXEC);

    return dprintf(sysctl, "%s%s%s\n", list, *list && *more ? "," : "", more) > 0;
}

static char *last_range_of(char *list)
{
    char *comma = strrchr(list, ',');

    return comma ? comma + 1 : list;
}

/* What others have added to the list since then stays, and so does a list without our range. */
void sysctls_release_ports(void)
{
    char list[LIST_SIZE];

    if (!*note.ports_after)
        return;

    char *last = read_reserved(list) ? last_range_of(list) : list;

    if (strcmp(last, last_range_of(note.ports_after)) == 0) {
        *(last > list ? last - 1 : last) = '\0';
        write_reserved(list, note.ports_before);
    }
    *note.ports_after = '\0';
    save_note();
}

static bool leaves_enough_ports(uint16_t first)
{
    char range[32];

    return read_small_file(PORT_RANGE, range, sizeof range) &&
           strtoul(range, NULL, 10) + LEAST_PORTS_LEFT <= first;
}

/* The kernel sorts and joins the list's ranges. */
static bool reserves_all_from(char *list, uint16_t first)
{
    char *rest = NULL;

    return strtoul(last_range_of(list), &rest, 10) <= first && strcmp(rest, "-65535") == 0;
}

void sysctls_reserve_ports(uint16_t first)
{
    char list[LIST_SIZE];
    char ours[sizeof "65535-65535"];

    (void)snprintf(ours, sizeof ours, "%u-65535", first);
    if (!leaves_enough_ports(first)) {
        sysctls_release_ports();
    } else if (read_reserved(list) && !reserves_all_from(list, first) &&
               write_reserved(list, ours)) {
        stpcpy(note.ports_before, list);
        read_reserved(note.ports_after);
        save_note();
    }
}

void sysctls_restore_arp(void)
{
    if (!note.arp_link)
        return;
    link_setting_swap(note.arp_link, IPV4_ARP_IGNORE, 1, 0);
    note.arp_link = 0;
    save_note();
}
