#include "check/parts.h"

#include "lookup/hosts_line.h"
#include "paths.h"

#include <dlfcn.h>
#include <sys/stat.h>

#define ADVICE                                                                                     \
    "On the `hosts:` line of /etc/nsswitch.conf, put `" OUR_DYNAMIC_MODULE " [!UNAVAIL=return]` "  \
    "before resolve and dns."

static bool is_dynamic(const struct hosts_line *line)
{
    return hosts_line_find(line, OUR_DYNAMIC_MODULE) < line->count &&
           hosts_line_find(line, OUR_MODULE) == line->count;
}

static void check_order(struct diagnosis *run, const struct hosts_line *line)
{
    size_t ours = hosts_line_find_ours(line, 0);
    size_t dns = hosts_line_find(line, "dns");
    size_t resolve = hosts_line_find(line, "resolve");
    size_t resolver = dns < resolve ? dns : resolve;
    unsigned failures = status_bit(NSS_STATUS_NOTFOUND) | status_bit(NSS_STATUS_TRYAGAIN);

    if (ours == line->count)
        report(run, LEVEL_FAILED, ADVICE,
               "nat64srv is not on the hosts line, so only `nat64srv run` uses it");
    else if (resolver < ours)
        report(run, LEVEL_FAILED, ADVICE, "nat64srv comes after %s, which answers first",
               line->modules[resolver].name);
    else if (resolver == line->count)
        report(run, LEVEL_FAILED, ADVICE,
               "neither dns nor resolve follows nat64srv, which resolves nothing itself");
    else if ((line->modules[ours].returns_on & failures) != failures)
        report(run, LEVEL_WARNING, ADVICE,
               "without [!UNAVAIL=return], each failing lookup is made twice");
    else if (is_dynamic(line))
        report(
            run, LEVEL_OK, NULL,
            OUR_DYNAMIC_MODULE
            " comes before the resolver on the hosts line, and leaves static programs to the CLAT");
    else
        report(run, LEVEL_OK, NULL,
               "nat64srv comes before the resolver on the hosts line; it crashes static programs "
               "of another glibc, which " OUR_DYNAMIC_MODULE " leaves to the CLAT");
}

static bool is_users_installation(void)
{
    struct stat library;

    return stat(PKGLIBDIR "/libnat64srv-preload.so", &library) == 0 && library.st_uid != 0 &&
           !dlopen("libnss_" OUR_MODULE ".so.2", RTLD_LAZY);
}

void check_nsswitch(struct diagnosis *run)
{
    struct hosts_line line;

    hosts_line_read(&line);
    run->subject = "module";
    run->relies_on_run = is_users_installation();
    if (run->relies_on_run) {
        report(run, LEVEL_OK, NULL,
               "a user's installation has none, so programs need `nat64srv run`");
        return;
    }
    if (dlopen("libnss_" OUR_MODULE ".so.2", RTLD_NOW) &&
        (!is_dynamic(&line) || dlopen("libnss_" OUR_DYNAMIC_MODULE ".so.2", RTLD_NOW)))
        report(run, LEVEL_OK, NULL, "libnss_" OUR_MODULE ".so.2 is installed");
    else
        report(run, LEVEL_FAILED, "Install libnss-nat64srv, or run `sudo make install`.", "%s",
               dlerror());
    run->subject = "nsswitch";
    check_order(run, &line);
}
