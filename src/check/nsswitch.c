#include "check/parts.h"

#include "lookup/hosts_line.h"

#include <dlfcn.h>

#define MODULE "libnss_nat64srv.so.2"
#define ADVICE                                                                                     \
    "On the `hosts:` line of /etc/nsswitch.conf, put `nat64srv [!UNAVAIL=return]` before resolve " \
    "and dns."

static void check_order(struct diagnosis *run, const struct hosts_line *line)
{
    size_t ours = hosts_line_find(line, OUR_MODULE);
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
    else
        report(run, LEVEL_OK, NULL, "nat64srv comes before the resolver on the hosts line");
}

void check_nsswitch(struct diagnosis *run)
{
    struct hosts_line line;

    run->subject = "module";
    if (dlopen(MODULE, RTLD_NOW))
        report(run, LEVEL_OK, NULL, MODULE " is installed");
    else
        report(run, LEVEL_FAILED, "Install libnss-nat64srv, or run `sudo make install`.", "%s",
               dlerror());
    run->subject = "nsswitch";
    hosts_line_read(&line);
    check_order(run, &line);
}
