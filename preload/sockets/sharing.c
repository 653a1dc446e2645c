#include "preload/sockets/sharing.h"

#include "core/text.h"
#include "os/files.h"
#include "preload/sockets/descriptor_table.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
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

bool socket_is_shared(int number, uint64_t inode)
{
    AUTO_CLOSE int proc = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    pid_t creator = descriptor_find(number)->creator;
    pid_t self = getpid();
    _Alignas(struct dirent64) char listing[1024];

    if (faccessat(proc, "self", F_OK, 0) < 0 ||
        (creator != self && (kill(creator, 0) == 0 || errno != ESRCH)))
        return true;
    for (ssize_t size; (size = getdents64(proc, listing, sizeof listing)) > 0;)
        for (struct dirent64 *item = (void *)listing; (char *)item < listing + size;
             item = (void *)((char *)item + item->d_reclen))
            if (item->d_type == DT_DIR && strtol(item->d_name, NULL, 10) != self &&
                (process_has(proc, item->d_name, number, inode) ||
                 process_has(proc, item->d_name, STDIN_FILENO, inode) ||
                 process_has(proc, item->d_name, STDOUT_FILENO, inode)))
                return true;
    return false;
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

bool udp_port_is_shared(in_port_t port)
{
    return count_sockets("/proc/thread-self/net/udp", port) +
               count_sockets("/proc/thread-self/net/udp6", port) !=
           1;
}
