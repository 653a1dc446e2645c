#include "preload/sockets/sharing.h"

#include "core/text.h"
#include "os/files.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool process_has(int proc, const char *process, int number, uint64_t inode)
{
    char path[NAME_MAX + sizeof "/fd/2147483647"];
    char target[32] = "";

    text_append_number(stpcpy(stpcpy(path, process), "/fd/"), (uint64_t)number);
    return readlinkat(proc, path, target, sizeof target - 1) > 0 &&
           strncmp(target, "socket:[", 8) == 0 && strtoull(target + 8, NULL, 10) == inode;
}

int socket_holders(int number, uint64_t inode)
{
    AUTO_CLOSE int proc = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    _Alignas(struct dirent64) char listing[1024];
    int holders = 0;

    for (ssize_t size; (size = getdents64(proc, listing, sizeof listing)) > 0;)
        for (struct dirent64 *item = (void *)listing; (char *)item < listing + size;
             item = (void *)((char *)item + item->d_reclen))
            holders += item->d_type == DT_DIR && process_has(proc, item->d_name, number, inode);
    return holders;
}

/* Each line starts "SLOT: ADDRESS:PORT". */
static int count_sockets(const char *path, in_port_t port)
{
    CLEANUP(lines_close) struct line_reader table;
    int count = 0;

    for (lines_open(&table, path); lines_next(&table);) {
        const char *slot = strchr(table.line, ':');
        const char *colon = slot ? strchr(slot + 1, ':') : NULL;

        count += colon && strtoul(colon + 1, NULL, 16) == ntohs(port);
    }
    return count;
}

int udp_port_holders(in_port_t port)
{
    return count_sockets("/proc/thread-self/net/udp", port) +
           count_sockets("/proc/thread-self/net/udp6", port);
}
