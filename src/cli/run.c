#include "cli/command.h"
#include "cli/executable.h"
#include "discovery/loaded_config.h"
#include "helper/on_demand.h"
#include "os/clock.h"
#include "os/environment.h"
#include "paths.h"

#include <dlfcn.h>
#include <errno.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LIBRARY "libnat64srv-preload.so"
#define ASAN_ANY_ORDER "verify_asan_link_order=0"

enum {
    EXIT_CANNOT_RUN = 126, /* as in a shell */
    EXIT_NO_SUCH_COMMAND = 127,
};

/* How each kind of program escapes the library, and which layers reach it. */
static const struct {
    const char *cause;
    const char *for_names;
} escapes[EXECUTABLE_KIND_COUNT] = {
    [EXECUTABLE_STATIC] = {"is statically linked", "`nat64srv serve`"},
    [EXECUTABLE_GO] = {"is a Go program", "`nat64srv serve`"},
    [EXECUTABLE_MUSL] = {"uses musl", "`nat64srv serve`"},
    [EXECUTABLE_PRIVILEGED] = {"is setuid, setgid or has capabilities", "the NSS module"},
};

struct path {
    char text[PATH_MAX + sizeof "/lib*/*/" LIBRARY];
};

static struct path library_in(const char *directory, const char *subdirectory)
{
    struct path path;

    (void)snprintf(path.text, sizeof path.text, "%s/%s" LIBRARY, directory, subdirectory);
    return path;
}

/* In a build tree the library lies beside the executable. */
static const char *find_directory(void)
{
    static char own[PATH_MAX];
    char *slash = realpath("/proc/self/exe", own) ? strrchr(own, '/') : NULL;

    if (slash)
        *slash = '\0';
    return slash && access(library_in(own, "").text, R_OK) == 0 ? own : PKGLIBDIR;
}

/* With RTLD_NOLOAD, only a file that cannot be found or used leaves an error. */
static bool linker_finds(const char *library)
{
    return dlopen(library, RTLD_LAZY | RTLD_NOLOAD) || !dlerror();
}

static bool is_installed_for(const char *directory, uint32_t architecture)
{
    bool is_installed = false;
    glob_t found = {0};

    (void)glob(library_in(directory, "lib*/").text, 0, NULL, &found);
    (void)glob(library_in(directory, "lib/*/").text, GLOB_APPEND, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++)
        is_installed |= executable_architecture(found.gl_pathv[i]) == architecture;
    globfree(&found);
    return is_installed;
}

/* Adds to a list with colons, unless the item is there. */
static void add_to_variable(const char *name, const char *item, bool in_front)
{
    const char *others = environment_text(name);
    char *list = NULL;

    if (!others)
        setenv(name, item, 1);
    else if (!strstr(others, item) &&
             asprintf(&list, "%s:%s", in_front ? item : others, in_front ? others : item) >= 0) {
        setenv(name, list, 1);
        free(list);
    }
}

static void preload(const char *library)
{
    /* AddressSanitizer wants to be the first library so that it gets malloc, which we leave alone.
     * The user's own libraries stay before ours, and the user's options override ours. */
    add_to_variable("LD_PRELOAD", library, false);
    add_to_variable("ASAN_OPTIONS", ASAN_ANY_ORDER, true);
}

static bool is_usable(const char *library)
{
    if (access(library, R_OK) < 0) {
        say("cannot read %s: %s", library, strerror(errno));
        return false;
    }
    if (strpbrk(library, " :")) {
        say("cannot preload %s: the dynamic linker splits paths at spaces and colons", library);
        return false;
    }
    return true;
}

/* A command that we cannot reach still gets the variables, for the sake of its children. */
static bool prepare_for(const char *command)
{
    const char *directory = find_directory();
    struct path native = library_in(directory, "");
    /* glibc expands $LIB for each process's architecture. musl does not, and skips in silence the
     * file that it then cannot find. */
    struct path each_its_own = library_in(directory, "$LIB/");
    struct executable program;

    if (!is_usable(native.text))
        return false;
    executable_inspect(command, &program);

    bool expands = linker_finds(each_its_own.text);
    bool would_complain = !expands && program.kind == EXECUTABLE_MUSL;

    if (escapes[program.kind].cause) {
        say("warning: %s %s, so `run` cannot reach it; use %s for names, or `nat64srv clat` for "
            "literals too",
            program.path, escapes[program.kind].cause, escapes[program.kind].for_names);
    } else if (program.kind == EXECUTABLE_DYNAMIC &&
               program.architecture != executable_architecture(native.text) &&
               !(expands && is_installed_for(directory, program.architecture))) {
        say("warning: %s is for another architecture, so `run` cannot reach it; add that one's "
            "libnss-nat64srv or `make install-libraries CC=...`, or use `nat64srv clat`",
            program.path);
        would_complain = true;
    }
    if (!would_complain)
        preload(expands ? each_its_own.text : native.text);
    return true;
}

/* Only for a person, since it may wait for a discovery. */
static void warn_if_no_prefix(void)
{
    if (!isatty(STDERR_FILENO) || network_has_ipv4_route())
        return;

    CLEANUP(snapshot_release) struct snapshot *snapshot = must(snapshot_reload());

    if (!catalog_first_pool(&snapshot->state.catalog, clock_now()))
        on_demand(CALLER_OPTED_IN, STAKE_PREFIX, &snapshot);
    if (!catalog_first_pool(&snapshot->state.catalog, clock_now()))
        say("warning: no NAT64 prefix is known, so IPv4 is out of reach; see `nat64srv check`");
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
    if (!prepare_for(argv[optind]))
        return EXIT_CANNOT_RUN;
    warn_if_no_prefix();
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
