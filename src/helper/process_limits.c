#include "helper/process_limits.h"

#include "core/text.h"
#include "os/files.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#define INIT_STATUS "/proc/1/status"

static const ino_t FIRST_PID_NAMESPACE = 0xeffffffc;

/* Asking the kernel with prctl could itself be fatal under a filter. */
bool may_be_under_seccomp(void)
{
    char mode[32];

    return !read_status_field("/proc/thread-self/status", "Seccomp", mode) ||
           (*mode && *mode != '0');
}

bool children_get_new_pid_namespace(void)
{
    struct stat own;
    struct stat next;

    return stat("/proc/thread-self/ns/pid", &own) == 0 &&
           lstat("/proc/thread-self/ns/pid_for_children", &next) == 0 &&
           (stat("/proc/thread-self/ns/pid_for_children", &next) < 0 || next.st_ino != own.st_ino);
}

static bool init_has_sigchld_in(const char *field)
{
    char mask[32];

    return read_status_field(INIT_STATUS, field, mask) &&
           strtoull(mask, NULL, 16) >> (SIGCHLD - 1) & 1;
}

/* No interface tells, so we go by how a container's process 1 treats SIGCHLD. Shells and inits wait
 * for it. The runtimes of Go, Node and Java catch it too, but reap only their own children, and
 * they have threads. */
static bool init_reaps(void)
{
    /* These sit in sigtimedwait, where their mask does not show. */
    static const char *const inits[] = {"tini", "docker-init", "dumb-init", "catatonit",
                                        "podman-init"};
    char text[32] = "";
    uint32_t own = 0;

    /* This /proc may be that of another PID namespace. */
    if (readlink("/proc/self", text, sizeof text - 1) < 0 ||
        !text_to_number(text, INT32_MAX, &own) || (pid_t)own != getpid() ||
        !read_status_field(INIT_STATUS, "Name", text))
        return false;
    for (size_t i = 0; i < COUNT_OF(inits); i++)
        if (strcmp(text, inits[i]) == 0)
            return true;
    return init_has_sigchld_in("SigIgn") ||
           ((init_has_sigchld_in("SigCgt") || init_has_sigchld_in("SigBlk")) &&
            read_status_field(INIT_STATUS, "Threads", text) && strcmp(text, "1") == 0);
}

bool orphans_are_reaped_elsewhere(void)
{
    struct stat namespace;
    int subreaper = 0;

    if (getpid() == 1 || (prctl(PR_GET_CHILD_SUBREAPER, &subreaper) == 0 && subreaper))
        return false;
    return (stat("/proc/thread-self/ns/pid", &namespace) == 0 &&
            namespace.st_ino == FIRST_PID_NAMESPACE) ||
           init_reaps();
}
