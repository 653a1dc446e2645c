#include "cli/command.h"
#include "discovery/loaded_config.h"
#include "os/environment.h"
#include "paths.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LIBRARY "libnat64srv-preload.so"

enum {
    EXIT_CANNOT_RUN = 126, /* as in a shell */
    EXIT_NO_SUCH_COMMAND = 127,
};

/* In a build tree the library lies beside the executable. */
static const char *find_library(void)
{
    static char beside[PATH_MAX + sizeof LIBRARY];
    char *slash = realpath("/proc/self/exe", beside) ? strrchr(beside, '/') : NULL;

    if (slash)
        stpcpy(slash + 1, LIBRARY);
    return slash && access(beside, R_OK) == 0 ? beside : PKGLIBDIR "/" LIBRARY;
}

static bool preload(const char *library)
{
    const char *others = environment_text("LD_PRELOAD");
    char *list = NULL;

    if (access(library, R_OK) < 0) {
        say("cannot read %s: %s", library, strerror(errno));
        return false;
    }
    if (strpbrk(library, " :")) {
        say("cannot preload %s: the dynamic linker splits paths at spaces and colons", library);
        return false;
    }
    /* Last, since a sanitizer's runtime insists on being first. */
    if (asprintf(&list, "%s%s%s", others ? others : "", others ? ":" : "", library) < 0)
        return false;
    if (!others || !strstr(others, library))
        setenv("LD_PRELOAD", list, 1);
    free(list);
    return true;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {{0}};
    static struct loaded_config loaded;
    char error[CONFIG_ERROR_SIZE];

    next_option(argc, argv, "+:", options);
    expect_arguments(argc, argv, 1, INT_MAX);
    if (!loaded_config_read(&loaded, error))
        say("warning: %s", error);
    /* The program may change its directory. */
    if (environment_text("NAT64SRV_CONFIG"))
        setenv("NAT64SRV_CONFIG", loaded.path, 1);
    if (!preload(find_library()))
        return EXIT_CANNOT_RUN;
    execvp(argv[optind], argv + optind);

    int cause = errno;

    say("cannot run %s: %s", argv[optind], strerror(cause));
    return cause == ENOENT ? EXIT_NO_SUCH_COMMAND : EXIT_CANNOT_RUN;
}

const struct command run_command = {
    "run",
    "[--] COMMAND [ARGUMENT...]",
    "Run a command with the preload library",
    "It needs no root and no nsswitch.conf entry. The exit status is the command's.\n",
    run,
};
