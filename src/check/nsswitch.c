#include "check/parts.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MODULE "libnss_nat64srv.so.2"
#define ADVICE                                                                                     \
    "In /etc/nsswitch.conf, put `nat64srv [!UNAVAIL=return]` after files and before resolve and "  \
    "dns."

static const char BLANKS[] = " \t\r\n";

/* Returns what follows the last "hosts:", to free, or NULL. */
static char *read_hosts_line(void)
{
    FILE *file = fopen(_PATH_NSSWITCH_CONF, "re");
    char *services = NULL;
    char line[4096];

    while (file && fgets(line, sizeof line, file)) {
        const char *start = line + strspn(line, BLANKS);

        line[strcspn(line, "#")] = '\0';
        if (strncmp(start, "hosts", 5) == 0 && start[5] && strchr(": \t", start[5])) {
            free(services);
            services = must(strdup(start + 5 + strspn(start + 5, ": \t")));
        }
    }
    if (file)
        (void)fclose(file);
    return services;
}

static bool is_resolver(const char *service)
{
    return strcmp(service, "dns") == 0 || strcmp(service, "resolve") == 0;
}

static void check_order(struct diagnosis *run, char *services)
{
    const char *ours = strstr(services, "nat64srv");
    const char *action =
        ours ? ours + strlen("nat64srv") + strspn(ours + strlen("nat64srv"), BLANKS) : "";
    const char *returns = *action == '[' ? strcasestr(action, "!UNAVAIL=return") : NULL;
    bool asks_once = returns && returns < action + strcspn(action, "]");
    const char *too_early = NULL;
    bool is_listed = false;
    bool has_resolver = false;
    char *rest = NULL;

    for (char *word = strtok_r(services, " \t\r\n[]", &rest); word;
         word = strtok_r(NULL, " \t\r\n[]", &rest)) {
        is_listed |= strcmp(word, "nat64srv") == 0;
        has_resolver |= is_resolver(word);
        if (is_resolver(word) && !is_listed && !too_early)
            too_early = word;
    }
    if (!is_listed)
        report(run, LEVEL_FAILED, ADVICE,
               "nat64srv is not on the hosts line, so only `nat64srv run` uses it");
    else if (too_early)
        report(run, LEVEL_FAILED, ADVICE, "nat64srv comes after %s, which answers first",
               too_early);
    else if (!has_resolver)
        report(run, LEVEL_FAILED, ADVICE,
               "neither dns nor resolve follows nat64srv, which resolves nothing itself");
    else if (!asks_once)
        report(run, LEVEL_WARNING, ADVICE,
               "without [!UNAVAIL=return], each failing lookup is made twice");
    else
        report(run, LEVEL_OK, NULL, "nat64srv comes before the resolver on the hosts line");
}

void check_nsswitch(struct diagnosis *run)
{
    char *services = read_hosts_line();

    run->subject = "module";
    if (dlopen(MODULE, RTLD_NOW))
        report(run, LEVEL_OK, NULL, MODULE " is installed");
    else
        report(run, LEVEL_FAILED, "Install the package, or run `sudo make install`.", "%s",
               dlerror());
    run->subject = "nsswitch";
    check_order(run, services ? services : (char[]){""});
    free(services);
}
