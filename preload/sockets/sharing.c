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
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define FIRST_PASSED_DESCRIPTOR 3 /* see sd_listen_fds(3) */

/* /proc hides a parent or child of another user, so that may have any socket from before a fork. */
static bool process_may_have(int proc, const char *process, int own_number, uint64_t inode,
                             bool was_forked)
{
    const int numbers[] = {own_number, STDIN_FILENO, STDOUT_FILENO, FIRST_PASSED_DESCRIPTOR};
    long pid = strtol(process, NULL, 10);
    char path[NAME_MAX + sizeof "/fd/2147483647"];

    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        char target[32] = "";

        text_append_number(stpcpy(stpcpy(path, process), "/fd/"), (uint64_t)numbers[i]);
        if (readlinkat(proc, path, target, sizeof target - 1) < 0 && errno == EACCES)
            return was_forked && (pid == last_forker || waitid(P_PID, (id_t)pid, &(siginfo_t){0},
                                                               WEXITED | WNOHANG | WNOWAIT) == 0);
        if (strncmp(target, "socket:[", 8) == 0 && strtoull(target + 8, NULL, 10) == inode)
            return true;
    }
    return false;
}

bool socket_is_shared(int number, uint64_t inode)
{
    AUTO_CLOSE int proc = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const struct descriptor *entry = descriptor_find(number);
    pid_t self = getpid();
    bool was_forked = entry->creator != self || entry->earlier_forks != fork_count;
    _Alignas(struct dirent64) char listing[1024];

    /* Once a process has changed its user, /proc hides all its forks from each other. */
    if (faccessat(proc, "self", F_OK, 0) < 0 || (was_forked && prctl(PR_GET_DUMPABLE) != 1) ||
        (entry->creator != self && (kill(entry->creator, 0) == 0 || errno != ESRCH)))
        return true;
    for (ssize_t size; (size = getdents64(proc, listing, sizeof listing)) > 0;)
        for (struct dirent64 *item = (void *)listing; (char *)item < listing + size;
             item = (void *)((char *)item + item->d_reclen))
            if (item->d_type == DT_DIR && strtol(item->d_name, NULL, 10) != self &&
                process_may_have(proc, item->d_name, number, inode, was_forked))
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
