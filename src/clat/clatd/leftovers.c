#include "clat/clatd/leftovers.h"

#include "clat/clatd/local_rule.h"
#include "clat/clatd/private_filter.h"
#include "net/command.h"
#include "os/files.h"
#include "os/log.h"

#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Writing all/forwarding overwrites each link's, and can drop the default routes of links whose
 * accept_ra is back at 1. Hence this order. */
static const char sysctl_pattern[] =
    "/proc/sys/net/ipv6/conf/{all/forwarding,*/forwarding,*/accept_ra,*/proxy_ndp}";

static char read_digit(const char *path)
{
    char text[2] = "";

    read_small_file(path, text, sizeof text);
    return text[0];
}

void leftovers_note(const struct leftovers *leftovers, const struct in6_addr *proxied,
                    uint32_t ifindex)
{
    glob_t paths = {0};
    char link[IF_NAMESIZE];

    leftovers_dismiss(leftovers);
    if (proxied && if_indextoname(ifindex, link))
        dprintf(leftovers->record, "proxy %s %s\n", ip6_text(proxied).text, link);
    glob(sysctl_pattern, GLOB_BRACE, NULL, &paths);
    for (size_t i = 0; i < paths.gl_pathc; i++)
        dprintf(leftovers->record, "%s %c\n", paths.gl_pathv[i], read_digit(paths.gl_pathv[i]));
    globfree(&paths);
}

void leftovers_dismiss(const struct leftovers *leftovers)
{
    if (ftruncate(leftovers->record, 0) == 0)
        lseek(leftovers->record, 0, SEEK_SET);
}

/* The note gives only values, and never says which files to write. */
static void restore_sysctls(const char *note)
{
    glob_t paths = {0};

    glob(sysctl_pattern, GLOB_BRACE, NULL, &paths);
    for (size_t i = 0; i < paths.gl_pathc; i++) {
        const char *path = paths.gl_pathv[i];
        const char *line = strstr(note, path);
        const char *value = line && line[strlen(path)] == ' ' ? line + strlen(path) + 1 : NULL;
        AUTO_CLOSE int file =
            value && *value != read_digit(path) ? open(path, O_WRONLY | O_CLOEXEC) : -1;

        if (file >= 0 && write(file, value, 1) != 1)
            say("cannot restore %s", path);
    }
    globfree(&paths);
}

static void remove_proxy_entry(const char *note)
{
    char address[INET6_ADDRSTRLEN];
    char link[IF_NAMESIZE];

    if (sscanf(note, "proxy %45[0-9a-f:] %15s", address, link) == 2)
        RUN("ip", "-6", "neighbour", "delete", "proxy", address, "dev", link);
}

void leftovers_remove(const struct leftovers *leftovers)
{
    struct stat record;

    if (fstat(leftovers->record, &record) < 0 || record.st_size == 0)
        return;
    /* These fail where clatd had not got that far. */
    RUN("ip", "link", "delete", "dev", leftovers->config.link);
    RUN("nft", "delete", "table", "ip6", "clatd");
    private_filter_remove();
    RUN("ip", "-6", "rule", "delete", "priority", "0", "table", leftovers->config.table);
    local_rule_place(0);

    char *note = must(calloc((size_t)record.st_size + 1, 1));

    if (pread(leftovers->record, note, (size_t)record.st_size, 0) > 0) {
        remove_proxy_entry(note);
        restore_sysctls(note);
    }
    free(note);
    leftovers_dismiss(leftovers);
}
