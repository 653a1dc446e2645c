#include "check/host/tunnel_ports.h"

#include "core/text.h"
#include "net/link_details.h"
#include "os/files.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MAX_SOCKETS = 64,
    OWNER_COLUMN = 7, /* of /proc/net/udp and /proc/net/tcp */
    INODE_COLUMN = 9,
    FIRST_USER = 1000, /* that is not the system's */
};

struct process {
    bool has_this_tun;
    size_t socket_count;
    unsigned long sockets[MAX_SOCKETS]; /* their inodes */
};

static bool file_has(const char *path, const char *text)
{
    char content[256];

    return read_small_file(path, content, sizeof content) && strstr(content, text);
}

static void read_descriptors(const char *pid, const char *link, struct process *process)
{
    char path[PATH_MAX];
    char link_line[64];

    (void)snprintf(link_line, sizeof link_line, "iff:\t%s\n", link);
    text_format(path, sizeof path, "/proc/%s/fd", pid);

    DIR *list = opendir(path);

    for (const struct dirent *item; list && (item = readdir(list));) {
        char target[64] = "";

        if (readlinkat(dirfd(list), item->d_name, target, sizeof target - 1) < 0)
            continue;
        if (strcmp(target, "/dev/net/tun") == 0) {
            text_format(path, sizeof path, "/proc/%s/fdinfo/%s", pid, item->d_name);
            process->has_this_tun |= file_has(path, link_line);
        } else if (strncmp(target, "socket:[", 8) == 0 && process->socket_count < MAX_SOCKETS) {
            process->sockets[process->socket_count++] = strtoul(target + 8, NULL, 10);
        }
    }
    if (list)
        closedir(list);
}

/* OpenVPN holds no tun device when the kernel moves its packets. Anyone can take its name, so the
 * sockets must then be the system's. */
static bool is_behind_link(const char *pid, const struct process *process, bool is_openvpns)
{
    char path[PATH_MAX];

    text_format(path, sizeof path, "/proc/%s/comm", pid);
    return process->has_this_tun || (is_openvpns && file_has(path, "openvpn\n"));
}

/* A socket that has the tunnel's own address, as for a lookup, is meant to go through it. */
static void add_ports(const struct process *process, uint8_t protocol, struct tunnel_ports *ports)
{
    FILE *table = fopen(protocol == IPPROTO_UDP ? "/proc/net/udp" : "/proc/net/tcp", "re");
    char line[256];

    while (table && fgets(line, sizeof line, table)) {
        char *columns[INODE_COLUMN + 1];
        char *rest = NULL;

        for (size_t i = 0; i < COUNT_OF(columns); i++)
            columns[i] = strtok_r(i ? NULL : line, " ", &rest);
        if (!columns[INODE_COLUMN] ||
            (!process->has_this_tun && strtoul(columns[OWNER_COLUMN], NULL, 10) >= FIRST_USER))
            continue;

        struct in_addr own = {(in_addr_t)strtoul(columns[1], &rest, 16)};
        bool may_be_for_server = ip4_is_clat(own) || (!own.s_addr && protocol == IPPROTO_UDP);

        for (size_t i = 0; *rest == ':' && may_be_for_server && i < process->socket_count; i++)
            if (process->sockets[i] == strtoul(columns[INODE_COLUMN], NULL, 10) &&
                ports->count < COUNT_OF(ports->items))
                ports->items[ports->count++] =
                    (struct tunnel_port){protocol, (uint16_t)strtoul(rest + 1, NULL, 16)};
    }
    if (table)
        (void)fclose(table);
}

struct tunnel_ports tunnel_ports_of(const char *link)
{
    struct tunnel_ports ports = {0};
    bool is_openvpns = strncmp(link_details_of(if_nametoindex(link)).kind, "ovpn", 4) == 0;
    DIR *all = opendir("/proc");

    for (const struct dirent *item; all && (item = readdir(all));) {
        struct process process = {0};

        if (item->d_name[0] < '1' || item->d_name[0] > '9')
            continue;
        read_descriptors(item->d_name, link, &process);
        if (process.socket_count > 0 && is_behind_link(item->d_name, &process, is_openvpns)) {
            add_ports(&process, IPPROTO_UDP, &ports);
            add_ports(&process, IPPROTO_TCP, &ports);
        }
    }
    if (all)
        closedir(all);
    return ports;
}

bool tunnel_ports_have(const struct tunnel_ports *ports, uint8_t protocol, uint16_t number)
{
    for (size_t i = 0; i < ports->count; i++)
        if (ports->items[i].protocol == protocol && ports->items[i].number == number)
            return true;
    return false;
}
