#include "check/host/parts.h"

#include "lookup/hosts_line.h"
#include "paths.h"

#include <dlfcn.h>
#include <sys/stat.h>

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
        REPORT(run, CAUSE_HOSTS_LINE_LACKS_MODULE);
    else if (resolver < ours)
        REPORT(run, CAUSE_HOSTS_LINE_OUT_OF_ORDER, line->modules[resolver].name);
    else if (resolver == line->count)
        REPORT(run, CAUSE_HOSTS_LINE_LACKS_RESOLVER);
    else if ((line->modules[ours].returns_on & failures) != failures)
        REPORT(run, CAUSE_HOSTS_LINE_LACKS_ACTION);
    else if (is_dynamic(line))
        REPORT(run, CAUSE_HOSTS_LINE_GOOD);
    else
        REPORT(run, CAUSE_HOSTS_LINE_FOR_STATIC_PROGRAMS);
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
    run->relies_on_run = is_users_installation();
    if (run->relies_on_run) {
        REPORT(run, CAUSE_MODULE_NOT_FOR_USERS);
        return;
    }
    if (dlopen("libnss_" OUR_MODULE ".so.2", RTLD_NOW) &&
        (!is_dynamic(&line) || dlopen("libnss_" OUR_DYNAMIC_MODULE ".so.2", RTLD_NOW)))
        REPORT(run, CAUSE_MODULE_INSTALLED);
    else
        REPORT(run, CAUSE_MODULE_MISSING, dlerror());
    check_order(run, &line);
}
