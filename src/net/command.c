#include "net/command.h"

#include "os/environment.h"
#include "os/files.h"
#include "os/log.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define SBIN ":/usr/local/sbin:/usr/sbin:/sbin"

int command_start(pid_t *child, const char *const *arguments, char *const *environment,
                  const posix_spawn_file_actions_t *files)
{
    posix_spawnattr_t attributes;
    sigset_t signals;

    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                                              POSIX_SPAWN_SETPGROUP);
    sigemptyset(&signals);
    posix_spawnattr_setsigmask(&attributes, &signals);
    sigfillset(&signals);
    posix_spawnattr_setsigdefault(&attributes, &signals);

    int error = posix_spawnp(child, arguments[0], files, &attributes, (char *const *)arguments,
                             environment);

    posix_spawnattr_destroy(&attributes);
    return error;
}

void command_extend_path(void)
{
    const char *path = environment_text("PATH");
    char *longer = NULL;

    if (!(path && strstr(path, SBIN)) &&
        asprintf(&longer, "%s" SBIN, path ? path : "/usr/bin:/bin") >= 0) {
        setenv("PATH", longer, 1);
        free(longer);
    }
}

static char *read_all(int file)
{
    size_t size = (size_t)latest(lseek(file, 0, SEEK_END), 0);
    char *text = must(calloc(size + 1, 1));

    if (pread(file, text, size, 0) < 0)
        *text = '\0';
    return text;
}

bool command_run(const char *const *arguments, const char *input, char **output)
{
    AUTO_CLOSE int in = memfd_create("input", MFD_CLOEXEC);
    AUTO_CLOSE int out = memfd_create("output", MFD_CLOEXEC);
    posix_spawn_file_actions_t actions;
    pid_t child = 0;
    int status = -1;

    command_extend_path();
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, in, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, out, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, out, STDERR_FILENO);
    if (out >= 0 && pwrite(in, input, input ? strlen(input) : 0, 0) >= 0 &&
        command_start(&child, arguments, environ, &actions) == 0)
        waitpid(child, &status, 0);
    posix_spawn_file_actions_destroy(&actions);
    if (output)
        *output = read_all(out);
    return status == 0;
}
