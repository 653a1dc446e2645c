#include "helper/spawn.h"

#include "helper/process_limits.h"
#include "os/clock.h"
#include "os/files.h"
#include "os/glibc_internals.h"
#include "os/thread_state.h"
#include "os/unwrapped.h"
#include "paths.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
    STACK_SIZE = 64 * 1024,
};

const char *const helper_variables[HELPER_VARIABLE_COUNT] = {
    "NAT64SRV_CONFIG", "NAT64SRV_STATE_DIR", "XDG_RUNTIME_DIR", "SSL_CERT_FILE", "SSL_CERT_DIR",
};

struct launch {
    const struct state_directory *directory;
    const char *arguments[4];
    const char *environment[HELPER_VARIABLE_COUNT + 2];
    millis supervise_until; /* 0: detach */
    char *helper_stack;
};

/* In a build tree the executable lies beside the library. */
static char beside_library[512];

__attribute__((constructor)) static void find_library(void)
{
    KEEP_ERRNO;
    Dl_info library;

    if (dladdr(beside_library, &library) && library.dli_fname && strchr(library.dli_fname, '/')) {
        char *resolved = library.dli_fname[0] == '/' ? NULL : realpath(library.dli_fname, NULL);
        const char *path = library.dli_fname[0] == '/' ? library.dli_fname : resolved;
        size_t length = path ? (size_t)(strrchr(path, '/') - path) : sizeof beside_library;

        if (length + sizeof "/nat64srv" <= sizeof beside_library)
            stpcpy(mempcpy(beside_library, path, length), "/nat64srv");
        free(resolved);
    }
}

/* A user who alone may write the library's directory is trusted, since that user could replace the
 * library too. */
static bool sibling_is_trusted(void)
{
    AUTO_CLOSE int file = open(beside_library, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    char directory[sizeof beside_library] = "";
    struct stat program;
    struct stat parent;

    if (fstat(file, &program) < 0 || !S_ISREG(program.st_mode))
        return false;
    memcpy(directory, beside_library, strlen(beside_library) - strlen("nat64srv"));
    return program.st_uid == 0 || file_is_own(file) ||
           (stat(directory, &parent) == 0 && program.st_uid == parent.st_uid &&
            !(parent.st_mode & S_IWOTH));
}

static bool sets(const char *assignment, const char *name)
{
    return strncmp(assignment, name, strlen(name)) == 0 && assignment[strlen(name)] == '=';
}

static void copy_environment(struct launch *launch)
{
    size_t count = 0;

    launch->environment[count++] = "NAT64SRV_DISABLE=1";
    for (size_t i = 0; i < HELPER_VARIABLE_COUNT; i++)
        for (char **variable = environ; variable && *variable; variable++)
            if (sets(*variable, helper_variables[i])) {
                launch->environment[count++] = *variable;
                break;
            }
}

/* The two children below share the program's memory, as after vfork. So they go past any
 * preload library, which might keep a table of descriptors there. */

static void move_descriptor(int from, int to)
{
    if (from == to)
        UNWRAPPED(fcntl, to, F_SETFD, 0);
    else
        UNWRAPPED(dup3, from, to, 0);
}

static void keep_only(int lock)
{
    move_descriptor(lock, HELPER_LOCK_DESCRIPTOR);
    if (UNWRAPPED(close_range, HELPER_LOCK_DESCRIPTOR + 1, ~0U, 0) < 0)
        for (long descriptor = sysconf(_SC_OPEN_MAX); descriptor > HELPER_LOCK_DESCRIPTOR;
             descriptor--)
            UNWRAPPED(close, descriptor);
    for (int standard = 0; standard < HELPER_LOCK_DESCRIPTOR; standard++) {
        UNWRAPPED(close, standard);
        UNWRAPPED(openat, AT_FDCWD, "/dev/null", O_RDWR);
    }
}

static int become_helper(void *argument)
{
    const struct launch *launch = argument;

    UNWRAPPED(execve, launch->arguments[0], launch->arguments, launch->environment);
    return 127;
}

/* The helper's own child dies with it, and comes to us as the nearest subreaper. A helper that
 * has published its result releases the lock, and would stay for late replies. */
static void supervise(pid_t helper, millis deadline)
{
    for (pid_t ended; (ended = waitpid(-1, NULL, WNOHANG | __WALL)) >= 0;) {
        helper = ended == helper ? 0 : helper;
        if (helper && (clock_now() >= deadline || !file_is_locked(HELPER_LOCK_DESCRIPTOR)))
            kill(helper, SIGKILL);
        sleep_briefly();
    }
}

/* exec would turn the exit signal back into SIGCHLD, hence this child in between. */
static int become_parent(void *argument)
{
    struct launch *launch = argument;
    int lock = directory_lock(launch->directory, "helper");

    if (lock < 0)
        return errno == EAGAIN ? SPAWN_BUSY : SPAWN_FAILED;
    keep_only(lock);
    setsid();
    if (launch->supervise_until)
        prctl(PR_SET_CHILD_SUBREAPER, 1);

    pid_t helper = __clone(become_helper, launch->helper_stack, CLONE_VM | CLONE_VFORK, launch);

    if (helper < 0)
        return SPAWN_FAILED;
    if (launch->supervise_until)
        supervise(helper, launch->supervise_until);
    return SPAWN_STARTED;
}

enum spawn_result spawn_helper(const struct state_directory *directory, const char *option,
                               millis deadline)
{
    struct launch launch = {
        .directory = directory,
        .arguments = {sibling_is_trusted() ? beside_library : BINDIR "/nat64srv", "discover",
                      option},
    };

    if (!orphans_are_reaped_elsewhere()) {
        if (!deadline)
            return SPAWN_FAILED;
        launch.supervise_until = deadline;
    }
    copy_environment(&launch);

    AUTO_UNMAP struct mapping stacks = map_memory((size_t)2 * STACK_SIZE);
    BLOCK_SIGNALS;
    int status = -1;

    if (!stacks.bytes)
        return SPAWN_FAILED;
    launch.helper_stack = (char *)stacks.bytes + STACK_SIZE;

    /* With no exit signal, the child is invisible to SIGCHLD handlers and to wait(). */
    pid_t parent =
        __clone(become_parent, launch.helper_stack + STACK_SIZE, CLONE_VM | CLONE_VFORK, &launch);

    if (parent > 0)
        waitpid(parent, &status, __WALL);
    return WIFEXITED(status) ? (enum spawn_result)WEXITSTATUS(status) : SPAWN_FAILED;
}
