#include "clat/leftovers.h"

#include "os/files.h"
#include "os/log.h"

#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define RUN(...) run_quietly((const char *const[]){__VA_ARGS__, NULL})

/* Writing all/forwarding overwrites each link's, and can drop the default routes of links whose
 * accept_ra is back at 1. Hence this order. */
static const char sysctl_pattern[] =
    "/proc/sys/net/ipv6/conf/{all/forwarding,*/forwarding,*/accept_ra,*/proxy_ndp}";

static void read_clatd_config(struct leftovers *leftovers)
{
    FILE *file = fopen("/etc/clatd.conf", "re");
    char line[256];

    stpcpy(leftovers->link, "clat");
    stpcpy(leftovers->table, "49575");
    while (file && fgets(line, sizeof line, file)) {
        (void)sscanf(line, " clat-dev = %15s", leftovers->link);
        (void)sscanf(line, " route-table = %15s", leftovers->table);
    }
    if (file)
        (void)fclose(file);
}

static char read_digit(const char *path)
{
    char text[2] = "";

    read_small_file(path, text, sizeof text);
    return text[0];
}

void leftovers_note(struct leftovers *leftovers)
{
    read_clatd_config(leftovers);
    globfree(&leftovers->sysctls);
    free(leftovers->values);
    glob(sysctl_pattern, GLOB_BRACE, NULL, &leftovers->sysctls);
    leftovers->values = must(calloc(leftovers->sysctls.gl_pathc + 1, 1));
    for (size_t i = 0; i < leftovers->sysctls.gl_pathc; i++)
        leftovers->values[i] = read_digit(leftovers->sysctls.gl_pathv[i]);
}

/* True if it succeeded. Most of these fail when clatd had not got that far. */
static bool run_quietly(const char *const *arguments)
{
    posix_spawn_file_actions_t actions;
    pid_t child = 0;
    int status = -1;

    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    if (posix_spawnp(&child, arguments[0], &actions, NULL, (char *const *)arguments, environ) == 0)
        waitpid(child, &status, 0);
    posix_spawn_file_actions_destroy(&actions);
    return status == 0;
}

static bool has_local_rule(const char *priority)
{
    return RUN("sh", "-c", "test -n \"$(ip -6 rule show priority $0 table local)\"", priority);
}

void leftovers_remove(const struct leftovers *leftovers)
{
    RUN("ip", "link", "delete", "dev", leftovers->link);
    RUN("nft", "delete", "table", "ip6", "clatd");
    RUN("ip", "-6", "rule", "delete", "priority", "0", "table", leftovers->table);
    /* clatd moves the local table's rule to priority 1. The host must never be without one. */
    if (has_local_rule("1") &&
        (has_local_rule("0") || RUN("ip", "-6", "rule", "add", "priority", "0", "table", "local")))
        RUN("ip", "-6", "rule", "delete", "priority", "1", "table", "local");
    for (size_t i = 0; i < leftovers->sysctls.gl_pathc; i++) {
        const char *path = leftovers->sysctls.gl_pathv[i];

        if (!leftovers->values[i] || read_digit(path) == leftovers->values[i])
            continue;

        AUTO_CLOSE int file = open(path, O_WRONLY | O_CLOEXEC);

        if (file >= 0 && write(file, &leftovers->values[i], 1) != 1)
            say("cannot restore %s", path);
    }
}
